"""What has been committed so far, and the state in which that leaves the plant."""

from dataclasses import replace

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.case.state_file import in_state
from plants.case.subsets import window
from plants.dispatch.prices import ShadowPrices
from plants.replay.simulate import SetPoints, simulate
from plants.replay.verdict import Replay, judge
from plants.results.state import unit_states
from plants.site.part import Flows, Part
from plants.site.site import Site


class Ledger:
    """Keeps only set-points, flows and prices, in arrays that are made once for the horizon."""

    def __init__(self, case: Case) -> None:
        self._case, self._units, self.steps = case, case.units, 0
        self._columns: dict[str, Array] = {}
        self._flows = Flows(case.horizon.step_hours, {})

    def window(self, steps: slice, site: Site) -> Case:
        """The case of the next steps in the present state, given their site without it."""
        if self.steps:
            site = site.changed(self._carried_on, self._case.site)
        return replace(window(self._case, steps), units=self._units, site=site, forecast=None)

    def _carried_on(self, part: Part, whole: Part) -> Part:
        return replace(part, **whole.carried(self._flows, self.steps))

    def commit(self, case: Case, outcome: Replay, shadow: ShadowPrices, steps: int) -> None:
        """Take over the first steps of a window, as they really went."""
        others = vars(outcome.set_points) | shadow._asdict()
        for kept, arrays in ((self._flows, outcome.flows), (self._columns, others)):
            for name, own in arrays.items():
                if name not in kept:
                    kept[name] = np.zeros((*own.shape[:-1], self._case.horizon.steps), own.dtype)
                kept[name][..., self.steps : self.steps + steps] = own[..., :steps]
        self.steps += steps
        self._units = tuple(map(in_state, case.units, unit_states(case, outcome, steps)))

    def joined(self) -> tuple[Case, Replay, ShadowPrices]:
        """All that is committed, replayed in one piece from the case's own initial state."""
        case, steps = self._case, self.steps
        if steps < case.horizon.steps:
            case = window(case, slice(0, steps))
            if (storage := case.site.storage) is not None:
                storage = replace(storage, final_nm3=storage.min_nm3)
                case = replace(case, site=replace(case.site, storage=storage))
        *by_unit, per_mwh, per_nm3 = (own[..., :steps] for own in self._columns.values())
        points = SetPoints(*by_unit)  # type: ignore[arg-type]
        flows = Flows(self._flows.hours, {name: own[:steps] for name, own in self._flows.items()})
        outcome = judge(case, points, simulate(case, points), flows)
        return case, outcome, ShadowPrices(per_mwh, per_nm3)
