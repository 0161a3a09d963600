"""What has been committed so far, and the state in which that leaves the plant."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.case.state_file import in_state
from plants.case.subsets import window
from plants.dispatch.prices import ShadowPrices
from plants.methods.dp.recovery.shares import holding_sold
from plants.methods.model.promises import shortfall_words
from plants.methods.model.tables import tabulate
from plants.methods.steering.guard import WISHED
from plants.operation.control.commitments import as_called
from plants.replay.simulate import SetPoints, simulate
from plants.replay.site_limits import PROMISES
from plants.replay.verdict import Replay, judge
from plants.results.errors import NoScheduleError
from plants.results.result import Result
from plants.results.state import unit_states
from plants.site.part import Flows, Part
from plants.site.site import Site
from plants.units.stack import KG_PER_NM3

Progress = Callable[[int, int], bool | None] | None


class Ledger:
    """Keeps only set-points, flows and prices, in arrays that are made once for the horizon."""

    _remembered = ("steps", "_bids_mw", "_columns", "_tripped", "_named_flows", "_unit_states")

    def __init__(self, case: Case, followed: bool = False) -> None:
        self._followed, self._bids_mw = (
            followed,
            np.zeros((2, len(case.site.reserves), case.horizon.steps)),
        )
        self._case, self._units, self.steps = case, case.units, 0
        self._columns: dict[str, Array] = {}
        self._tripped = np.zeros(case.in_outage.shape, bool)
        self._flows = Flows(case.horizon.step_hours, {})

    @property
    def _named_flows(self) -> dict[str, Array]:
        return dict(self._flows)

    @_named_flows.setter
    def _named_flows(self, flows: dict[str, Array]) -> None:
        self._flows = Flows(self._flows.hours, flows)

    @property
    def _unit_states(self) -> list[dict[str, Any]]:
        return [{k: v for k, v in vars(u).items() if k.startswith("initial_")} for u in self._units]

    @_unit_states.setter
    def _unit_states(self, states: list[dict[str, Any]]) -> None:
        self._units = tuple(map(in_state, self._case.units, states))

    def window(self, steps: slice, site: Site) -> Case:
        """The case of the next steps in the present state, given their site without it."""
        if self.steps:
            site = site.changed(self._carried_on, self._case.site)
        return replace(window(self._case, steps), units=self._units, site=site, forecast=None)

    def _carried_on(self, part: Part, whole: Part) -> Part:
        return replace(part, **whole.carried(self._flows, self.steps))

    def note_reserves(self, case: Case, outcome: Replay, steps: int) -> None:
        """What was sold and what was called in the steps that are committed next."""
        for own in case.site.reserves:
            sold_and_called_mw = own.bid_mw(outcome.flows)[:steps], own.called_mw[:steps]
            self._bids_mw[:, own.number, self.steps : self.steps + steps] = sold_and_called_mw

    def commit(self, case: Case, outcome: Replay, shadow: ShadowPrices, steps: int) -> None:
        """Take over the first steps of a window, as they really went."""
        others = vars(outcome.set_points) | shadow._asdict()
        del others["shares_mw"]
        for kept, arrays in ((self._flows, outcome.flows), (self._columns, others)):
            for name, own in arrays.items():
                if name not in kept:
                    kept[name] = np.zeros((*own.shape[:-1], self._case.horizon.steps), own.dtype)
                kept[name][..., self.steps : self.steps + steps] = own[..., :steps]
        if case.tripped is not None:
            self._tripped[:, self.steps : self.steps + steps] = case.tripped[:, :steps]
        self.steps += steps
        self._units = tuple(map(in_state, case.units, unit_states(case, outcome, steps)))

    def result(
        self,
        status: str,
        failure: str,
        started: float,
        notes: Sequence[str] = (),
        unlike: bool = False,
        **run: Any,
    ) -> Result:
        """All that is committed. ``run`` gives further fields of the result.

        Args:
            failure: Why the run ended early, if it did.
            unlike: Whether the set-points were made for other units than these.

        Raises:
            NoScheduleError: It failed, missed a promise or a pin, or broke a limit.
        """
        if not self.steps:
            raise NoScheduleError(failure or "no schedule was found: stopped at once")
        case, outcome, shadow = self._joined()
        if unlike:
            outcome, vented = _vented(case, outcome)
            notes = [*notes, *vented]
        broken = [v for v in outcome.verdict.violations if v.limit not in PROMISES]
        if broken and not unlike and any(v.limit not in WISHED for v in broken):
            raise NoScheduleError(f"no schedule was found: the joined windows fail: {broken[0]}")
        if broken:
            status = "limit_broken"
            failure = "the plant did not keep its limits and pins: " + "; ".join(map(str, broken))
        elif not (failure or outcome.verdict.passed):
            status = "promise_missed"
            failure = (
                "no schedule was found that keeps the firm promises: over the rolled horizon, "
                + shortfall_words(case, outcome.flows)
            )
        result = Result.of(
            replace(case, notes=(*case.notes, *notes)), outcome, shadow, status=status,
            bound=None, bound_kind="estimated", gap=None, history=(),
            seconds=time.perf_counter() - started, **run,
        )  # fmt: skip
        if failure:
            raise NoScheduleError(failure, partial=result)
        return result

    def _joined(self) -> tuple[Case, Replay, ShadowPrices]:
        """All that is committed, replayed in one piece from the case's own initial state."""
        case, steps = replace(self._case, site=self._with_bids(self._case.site)), self.steps
        if self._tripped.any():
            case = replace(case, tripped=self._tripped)
        if steps < case.horizon.steps:
            case = window(case, slice(0, steps))
            if (storage := case.site.storage) is not None:
                storage = replace(storage, final_nm3=storage.min_nm3)
                case = replace(case, site=replace(case.site, storage=storage))
            if (battery := case.site.battery) is not None:
                case = replace(case, site=replace(case.site, battery=battery.going_on()))
        *by_unit, per_mwh, per_nm3 = (own[..., :steps] for own in self._columns.values())
        points = SetPoints(*by_unit)  # type: ignore[arg-type]
        flows, trace = self._flows.first(steps), simulate(case, points)
        if case.site.reserves:
            # A call may run on into a window that knew nothing of it.
            outcome = holding_sold(case, tabulate(case), points, trace, flows)
        else:
            outcome = judge(case, points, trace, flows)
        return case, outcome, ShadowPrices(per_mwh, per_nm3)

    def _with_bids(self, site: Site) -> Site:
        """Where the run's own bids are not held they cost their price, unless the case has one."""
        reserves = []
        for own, sold_mw in zip(site.reserves, self._bids_mw[0], strict=True):
            price = own.shortfall_price_per_mw_h
            price = own.price_per_mw_h.clip(0) if price is None and own.is_open.all() else price
            reserves.append(replace(own, sold_mw=sold_mw, shortfall_price_per_mw_h=price))
        site = replace(site, reserves=tuple(reserves))
        return as_called(site, self._bids_mw[1]) if self._followed and reserves else site


def _vented(case: Case, outcome: Replay) -> tuple[Replay, list[str]]:
    """Units that differ from their model may make a little more than the site can take."""
    kept = tuple(v for v in outcome.verdict.violations if v.limit != "surplus_hydrogen")
    if kept == outcome.verdict.violations:
        return outcome, []
    kg = KG_PER_NM3 * case.horizon.step_hours * outcome.excess["surplus_hydrogen"].clip(0).sum()
    note = f"the real units made {kg:,.2f} kg more than the site could take; it is vented, unpaid"
    return replace(outcome, verdict=replace(outcome.verdict, violations=kept)), [note]
