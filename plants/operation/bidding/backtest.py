"""Bid day after day on what was known, clear at the real prices, follow the real day and settle."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import decomp
from plants.arrays import Array
from plants.case.case import Case
from plants.case.loading import load_with_outcome
from plants.errors import InputError
from plants.methods.solve import solve
from plants.methods.warmup import load_kernels
from plants.operation.bidding.bid import bid
from plants.operation.bidding.certainty import as_certain, offer_of
from plants.operation.bidding.curves import by_period
from plants.operation.bidding.terms import Terms, spreads_per_mwh, with_position, with_sold
from plants.operation.rolling.roll import roll
from plants.replay.verdict import with_account
from plants.results.backtest import Backtest
from plants.results.bid_record import Curve
from plants.results.errors import NoScheduleError

MOST_DAYS = 3660


def backtest(
    case: str | PathLike[str],
    days: int,
    *,
    gap: float | None = None,
    effort: float = 1.0,
    executor: decomp.Executor | None = None,
    callback: Callable[[int, int], object] | None = None,
) -> Backtest:
    """Set a case file's bids against those on its forecast, and against foresight.

    Each day starts from the case's initial state. Ctrl-C ends the run with the days that are done.

    Args:
        days: The case's own, and those after it.
        gap: For each day's bid.
        executor: Gets one day at a time; by default there is one thread per core.
        callback: Gets the number of days that are done, and of all.

    Raises:
        InputError: The case has no imbalance prices or no outcomes, or a file ends too early.
    """
    started, path = time.perf_counter(), Path(case)
    if not 1 <= days <= MOST_DAYS:
        raise InputError(f"days: must be from 1 to {MOST_DAYS:,}, not {days}")
    last, _ = load_with_outcome(path, days - 1)
    if last.site.grid.short_price_per_mwh is None or last.scenarios is None:
        raise InputError(
            f"{path}: a back-test needs a series with the key 'actual', and a grid with "
            "short_price_per_mwh and long_price_per_mwh"
        )
    load_kernels(last)
    rows: dict[int, dict[str, Any]] = {}
    with ExitStack() as cleanup:
        executor = executor or cleanup.enter_context(decomp.ThreadExecutor())
        stop = cleanup.enter_context(decomp.stop_requests())
        for day, row in executor.each(_day, (path.resolve(), gap, effort), range(days)):
            # A stop has cut short whatever was running.
            if stop.is_set():
                break
            rows[day] = row
            if callback is not None:
                callback(len(rows), days)
    table = pd.DataFrame([rows[day] for day in sorted(rows)])
    return Backtest(table, len(rows) == days, time.perf_counter() - started)


def _day(settings: tuple[Path, float | None, float], day: int) -> dict[str, Any]:
    (path, gap, effort), serial = settings, decomp.SerialExecutor()
    case, real = load_with_outcome(path, day)
    terms, row = Terms(case), {"time": case.horizon.local(case.horizon.edges_s[0]).isoformat()}
    try:
        bids = bid(case, compare=False, gap=gap, effort=effort, executor=serial)
        plain = offer_of(terms, solve(as_certain(case), effort=effort, executor=serial))
        ways = {
            "bids": (bids.curves, bids.reserves_mw),
            "forecast": (terms.levels.curves(plain.quantities_mw), plain.reserves_mw),
        }
        figures = {"expected_profit": bids.expected_profit, "gap": bids.gap}
        for way, (curves, reserves_mw) in ways.items():
            found = _settled(terms, case, real, curves, reserves_mw, effort)
            figures |= {f"{way}_{name}": value for name, value in found.items()}
        figures["foresight_profit"] = solve(as_certain(real), effort=effort, executor=serial).profit
    except NoScheduleError as error:
        return row | {"failure": str(error)}
    return row | figures | {"failure": ""}


def _settled(
    terms: Terms, case: Case, real: Case, curves: Sequence[Curve], reserves_mw: Array, effort: float
) -> dict[str, float]:
    """The controller knows the day-ahead prices, but of imbalance only what it usually costs."""
    grid = real.site.grid
    prices = by_period(grid.buy_price_per_mwh, terms.period)
    position_mw = np.array(list(map(Curve.cleared_mw, curves, prices)))[terms.period]
    usual = terms.probabilities @ terms.spreads_per_mwh
    site = with_sold(with_position(real.site, position_mw, usual), reserves_mw, firm=False)
    limits = {key: getattr(case.site.grid, key) for key in ("import_limit_mw", "export_limit_mw")}
    expected = replace(site, supplies=case.site.supplies, grid=replace(site.grid, **limits))
    run = roll(
        replace(real, site=site, forecast=expected),
        follow=True, effort=effort, executor=decomp.SerialExecutor(),
    )  # fmt: skip
    # Activations have moved the position.
    position_mw = run.case.site.grid.position_mw  # type: ignore[assignment]

    def profit(spreads: Array | None) -> float:
        priced = with_position(replace(run.case.site, grid=grid), position_mw, spreads)
        return with_account(replace(run.case, site=priced), run.replay).verdict.profit

    if run.case.horizon.steps < real.horizon.steps:
        raise NoScheduleError("the day was not followed to its end")
    off_mw = run.case.site.net_import_mw(run.replay.flows) - position_mw
    return {
        "profit": profit(None),
        "strict_profit": profit(spreads_per_mwh(grid)),
        "imbalance_mwh": real.horizon.step_hours * float(np.abs(off_mw).sum()),
    }
