"""What has been committed so far, and the state in which that leaves the plant."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from plants.case import Array, Case
from plants.inputs.state_file import in_state
from plants.parts import window
from plants.replay.simulate import SetPoints, simulate
from plants.replay.verdict import Replay, judge
from plants.site.flows import Flows
from plants.site.parts import Site
from plants.site.rows import ShadowPrices
from plants.state import delivered_nm3, unit_states


class Ledger:
    """Keeps only set-points, flows and prices, in arrays that are made once for the horizon."""

    def __init__(self, case: Case) -> None:
        self._case, self._units, self.steps = case, case.units, 0
        self._columns: list[Array] = []
        storage = case.site.storage
        self._level_nm3 = storage.initial_nm3 if storage else 0.0
        self._delivered_nm3 = [demand.delivered_nm3 for demand in case.site.demands]
        self._spare_mwh = case.site.spare_mwh

    def window(self, steps: slice, site: Site) -> Case:
        """The case of the next steps in the present state, given their site without it."""
        storage = site.storage
        if storage is not None:
            level_nm3 = float(np.clip(self._level_nm3, storage.min_nm3, storage.capacity_nm3))
            storage = replace(storage, initial_nm3=level_nm3)
        demands = tuple(
            replace(demand, delivered_nm3=nm3)
            for demand, nm3 in zip(site.demands, self._delivered_nm3, strict=True)
        )
        site = replace(site, storage=storage, demands=demands, spare_mwh=max(self._spare_mwh, 0.0))
        return replace(window(self._case, steps), units=self._units, site=site, forecast=None)

    def commit(self, case: Case, outcome: Replay, shadow: ShadowPrices, steps: int) -> None:
        """Take over the first steps of a window, as they really went."""
        flows = outcome.flows
        arrays = [*_arrays(outcome.set_points), *_arrays(flows), *shadow]
        if not self._columns:
            total = self._case.horizon.steps
            self._columns = [np.zeros((*own.shape[:-1], total), own.dtype) for own in arrays]
        for column, own in zip(self._columns, arrays, strict=True):
            column[..., self.steps : self.steps + steps] = own[..., :steps]
        self.steps += steps
        self._units = tuple(map(in_state, case.units, unit_states(case, outcome, steps)))
        self._level_nm3 += case.horizon.step_hours * float(flows.stored_nm3_h[:steps].sum())
        self._delivered_nm3 = delivered_nm3(case, flows, steps)
        self._spare_mwh += float(flows.spare_mwh(case)[steps - 1]) - case.site.spare_mwh

    def joined(self) -> tuple[Case, Replay, ShadowPrices]:
        """All that is committed, replayed in one piece from the case's own initial state."""
        case = self._case
        if self.steps < case.horizon.steps:
            case = window(case, slice(0, self.steps))
            if (storage := case.site.storage) is not None:
                storage = replace(storage, final_nm3=storage.min_nm3)
                case = replace(case, site=replace(case.site, storage=storage))
        columns = iter(column[..., : self.steps] for column in self._columns)
        points = SetPoints(*(next(columns) for _ in fields(SetPoints)))  # type: ignore[arg-type]
        flows = Flows(*(next(columns) for _ in fields(Flows)))
        return case, judge(case, points, simulate(case, points), flows), ShadowPrices(*columns)


def _arrays(record: Any) -> list[Any]:
    return [getattr(record, field.name) for field in fields(record)]
