"""Day-ahead bids under uncertainty."""

import hashlib
import time
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike

import numpy as np

import decomp
from plants.case.case import Case
from plants.case.fingerprint import digest
from plants.case.loading import ONLY_FOR_BIDS, load_case
from plants.errors import InputError
from plants.methods.choice import Method
from plants.methods.milp.options import MilpOptions
from plants.methods.run import Callback, Run
from plants.methods.solve import MOST_STEPS_AT_ONCE
from plants.methods.warmup import load_kernels
from plants.operation.bidding.evaluation import Evaluated
from plants.operation.bidding.schedules import with_states
from plants.operation.bidding.search import Search
from plants.operation.bidding.terms import Terms, day_ahead_per_mwh
from plants.replay.verdict import with_account
from plants.results.bids import Bids
from plants.results.errors import NoScheduleError
from plants.results.record import beaten_bound_notes
from plants.results.result import Result
from plants.site.grid import NO_POSITION

# Up to so many units times steps times scenarios, a closer gap costs only seconds.
_SMALL, _SMALL_GAP, _GAP = 5000, 5e-4, 2e-3


def bid(
    case: Case | str | PathLike[str],
    *,
    method: str = "dp",
    risk_weight: float | None = None,
    compare: bool = True,
    gap: float | None = None,
    time_limit_s: float | None = None,
    effort: float = 1.0,
    seed: int = 0,
    solver: str = "highs",
    milp: MilpOptions | None = None,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    executor: decomp.Executor | None = None,
    callback: Callback = None,
) -> Bids:
    """Find the purchases and reserve offers that do best over a case's scenarios.

    Args:
        case: Or its file. Without scenarios, its series are the only one.
        method: Hedging with ``"dp"`` pricing, or one ``"monolithic"`` MILP.
        risk_weight: Overrides that of the case's ``[bid]`` table.
        compare: Also schedule every scenario under the bid on the mean, to tell the gain.
        gap: Stop within this fraction of the bound; by default 0.002, or 0.0005 for a small case.
        callback: Gets each line of the history. Returning ``True`` ends the search, though every
            scenario is still scheduled once. The other settings are those of `solve`.

    Raises:
        InputError: The case cannot be bid, or the checkpoint is of no use.
        NoScheduleError: A scenario has no schedule that keeps all limits and firm promises.
        KeyboardInterrupt: Ctrl-C came before every scenario had one. Later, it ends the search.
    """
    started, chosen = (
        time.perf_counter(),
        Method(method, effort, seed, solver, milp or MilpOptions()),
    )
    case = _checked(case if isinstance(case, Case) else load_case(case), method, risk_weight)
    chosen.check_checkpoint(checkpoint is not None, resume)
    load_kernels(case)
    terms = Terms(case)
    if gap is None:
        gap = _SMALL_GAP if len(terms.cases) * case.in_outage.size <= _SMALL else _GAP
    options, key = decomp.Options(gap=gap, time_limit_s=time_limit_s), _fingerprint(terms)
    saving = None if checkpoint is None else decomp.Checkpoint(checkpoint, f"bid{key}", resume)
    with ExitStack() as cleanup:
        executor = executor or cleanup.enter_context(decomp.ThreadExecutor())
        run = Run(case, options, executor, callback, None, saving, started)
        try:
            best = (search := Search(run, terms, chosen)).run(compare)
        except decomp.CheckpointError as error:
            raise InputError(str(error)) from None
        except decomp.BlockError as error:
            raise NoScheduleError(f"no bid was found: {error}") from None
    on_mean, bound = search.on_mean, search.bound if np.isfinite(search.bound) else None
    notes = _notes(case, terms, best, compare and on_mean is None)
    if search.model_objective is not None:
        notes += tuple(beaten_bound_notes(best.objective, bound))
    return Bids(
        status=search.status.value, method=method, objective=best.objective, bound=bound,
        bound_kind="estimated" if method == "dp" else "proven", gap=search.gap,
        gain_over_mean=on_mean and best.objective - on_mean.objective,
        model_objective=search.model_objective, iterations=search.rounds, seconds=run.seconds,
        case=case, scenarios=_settled(terms, best, method), probabilities=terms.probabilities,
        curves=terms.levels.curves(best.offer.quantities_mw), period=terms.period,
        positions_mw=np.array([terms.position_mw(k, best.offer) for k in range(len(terms.cases))]),
        prices_per_mwh=np.array([day_ahead_per_mwh(own.site.grid) for own in terms.cases]),
        reserves_mw=best.offer.reserves_mw, history=tuple(search.history),
        notes=notes, fingerprint=key,
    )  # fmt: skip


def _checked(case: Case, method: str, risk_weight: float | None) -> Case:
    if method == "milp":
        raise InputError("method: a bid is found by dp or monolithic, not by milp")
    if case.horizon.steps > MOST_STEPS_AT_ONCE:
        raise InputError(f"horizon: past the limit of {MOST_STEPS_AT_ONCE:,} steps for a bid")
    if risk_weight is None:
        return case
    if not 0 <= risk_weight <= 1:
        raise InputError(f"risk_weight: must be a fraction from 0 to 1, not {risk_weight:g}")
    return replace(case, market=replace(case.market, risk_weight=risk_weight))


def _fingerprint(terms: Terms) -> str:
    pieces = (*map(digest, terms.cases), *terms.probabilities.tolist(), terms.market)
    return hashlib.sha256(repr(pieces).encode()).hexdigest()


def _settled(terms: Terms, best: Evaluated, method: str) -> tuple[Result, ...]:
    """With imbalance at its own prices."""
    cases = (
        with_states(terms.fixed_case(number, best.offer, None), own)
        for number, own in enumerate(best.schedules)
    )
    return tuple(
        Result.of(
            case, with_account(case, own.replay), own.shadow, status="feasible",
            method="dp" if own.stands_in else method, bound=None,
            bound_kind="estimated", gap=None, iterations=0, seconds=0.0, history=(),
        )
        for case, own in zip(cases, best.schedules, strict=True)
    )  # fmt: skip


def _notes(case: Case, terms: Terms, best: Evaluated, uncompared: bool) -> tuple[str, ...]:
    grids, market = [own.site.grid for own in terms.cases], terms.market
    prices = np.array([day_ahead_per_mwh(own) for own in grids])
    connected = any(own.import_limit_mw.any() or own.export_limit_mw.any() for own in grids)
    stood_in = sum(own.stands_in for own in best.schedules)
    findings = {
        "the grid has no short_price_per_mwh and long_price_per_mwh, so imbalance is free, and the "
        "purchase is the scenarios' median": connected and not terms.trades,
        "where an imbalance price would bring a gain, the plans count it as a cost; the expected "
        "profit is at the prices as given": terms.trades
        and any(
            (own.short_price_per_mwh < price).any() or (own.long_price_per_mwh > price).any()
            for own, price in zip(grids, prices, strict=True)
        ),
        "grid.sell_price_per_mwh: has no effect, as a bid sells at buy_price_per_mwh": terms.trades
        and any((own.sell_price_per_mwh != own.buy_price_per_mwh).any() for own in grids),
        "a scenario's price lies outside the limits of the exchange, and clears as at the limit": (
            prices.min() < market.lowest_price_per_mwh
            or prices.max() > market.highest_price_per_mwh
        ),
        "an offer of a reserve is held in every scenario, whatever its shortfall price": any(
            own.is_open.all() and own.shortfall_price_per_mw_h is not None
            for own in case.site.reserves
        ),
        "the bid on the mean was not evaluated: time ran out, or it left a scenario without a "
        "schedule": uncompared,
        f"time ran out for the monolithic method in {stood_in} of the scenarios, so their "
        "schedules are by dp": stood_in,
    }
    given = (note for note in case.notes if note not in (ONLY_FOR_BIDS, NO_POSITION))
    return *given, *(note for note, found in findings.items() if found)
