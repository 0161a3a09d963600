"""The controller that a plant's control system calls once in each step."""

import math
import time as clock
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import decomp
from plants.arrays import Array
from plants.case.case import Case
from plants.case.final_value import FinalValue
from plants.case.readings import as_measured
from plants.case.state_file import State, in_state
from plants.case.subsets import window
from plants.dispatch.prices import ShadowPrices
from plants.errors import InputError, suggest
from plants.methods.model.step import POWER
from plants.methods.returns import without_explosive
from plants.methods.steering.guard import Aim
from plants.methods.steering.models import Models
from plants.methods.steering.values import UPSIDE
from plants.methods.warmup import load_kernels
from plants.operation.control.activation import activations, guarded
from plants.operation.control.commitments import Commitments
from plants.operation.control.outlook import Outlook
from plants.operation.control.planning import Effort, Planning, looking_on
from plants.operation.control.present import BySupply, present_values, with_values
from plants.operation.control.ramps import FALL_SPREADS, Ramps
from plants.operation.control.room import Doubt, within_share
from plants.operation.control.windows import Windows
from plants.results.result import Result
from plants.results.state import unit_states
from plants.site.part import Part
from plants.site.site import Site
from plants.tables.values import instant

# A site with firm promises plans on less power than expected, by so many spreads of its sum.
_CAUTION_SPREADS = 1.7
# It sells this share of the reserves that a plan holds, and then steers for this share more.
_SOLD_SHARE, _SPARE_RESERVE = 0.99, 0.005


class _Standing(NamedTuple):
    """What is known at the start of a step: each unit's state, and the fields of each part."""

    time_s: float
    units: list[dict[str, Any]]
    parts: list[dict[str, float]]


class Controller:
    """Gives safe set-points for the present step, and knows the later ones only by their forecast.

    docs/control.md explains it. The other arguments are those of `solve`, for each whole plan.

    Args:
        window_hours: How far it looks ahead at least.
        commit_hours: How often it makes a whole plan, if nothing calls for one sooner.

    Raises:
        InputError: The hours are no whole number of steps.
    """

    _remembered = (
        "_models", "_planning", "_outlook", "_doubt", "_commitments",
        "_standings", "_course_s", "_turn_s",
    )  # fmt: skip

    def __init__(
        self,
        case: Case,
        *,
        window_hours: float | None = None,
        commit_hours: float | None = None,
        effort: float = 1.0,
        seed: int = 0,
        gap: float | None = None,
        time_limit_s: float | None = None,
        executor: decomp.Executor | None = None,
    ) -> None:
        self._case, self._hours = case, (window_hours, commit_hours)
        self._windows = Windows(case, *self._hours)
        load_kernels(case)
        self._models = Models(case)
        self._planning = Planning(self._models, Effort(effort, seed, gap, time_limit_s, executor))
        self._outlook = Outlook(case.forecast or case.site, case.horizon.step_hours)
        self._doubt, self._ramps = (
            Doubt(case, self._models.tables),
            Ramps(self._models.tables),
        )
        self._commitments = Commitments()
        self._standings: list[_Standing] = []
        self._course_s, self._turn_s = -math.inf, math.nan

    @property
    def plan(self) -> Result | None:
        """The last whole plan, verified on the power that was then expected."""
        return self._planning.plan

    @property
    def plans(self) -> int:
        """How many whole plans it has made."""
        return self._planning.plans

    def revise(self, case: Case) -> None:
        """Go on with newer forecasts, pins or hours of the same plant.

        Raises:
            InputError: The units, the parts of the site or the length of a step differ.
        """
        if _make_up(case) != _make_up(self._case):
            raise InputError(
                "a revised case must have the same units, parts of the site and step_minutes; "
                "make a new Controller"
            )
        self._case, self._windows, self._turn_s = case, Windows(case, *self._hours), math.nan
        self._outlook.expect(case.forecast or case.site)

    def step(
        self,
        state: Mapping[str, Any] | str | PathLike[str] | None = None,
        *,
        time: datetime | str | None = None,
        out_of_service: Collection[str] = (),
        available_mw: BySupply = None,
        price_per_mwh: BySupply = None,
        import_limit_mw: float | None = None,
        export_limit_mw: float | None = None,
        buy_price_per_mwh: float | None = None,
        sell_price_per_mwh: float | None = None,
        tariff_per_mwh: float | None = None,
        short_price_per_mwh: float | None = None,
        long_price_per_mwh: float | None = None,
        activation: Mapping[str, float] | None = None,
    ) -> Result:
        """The verified result of one step: its ``schedule`` holds the set-points.

        Powers and prices that are not given are the case's own in that step.

        Args:
            state: What was measured, as in ``state.json``, or that file or a spreadsheet. Whatever
                it leaves out is taken to be as the last step expected.
            time: When the step starts; by default the state's time, or else after the last step.
            out_of_service: The names of units that must be idle now, beyond the case's outages.
            activation: The share of each reserve's bid that is called now, by its name.

        Raises:
            InputError: A value is impossible, or the time is not on the case's horizon.
        """
        given = {name: own for name, own in locals().items() if name.endswith(("_mw", "_per_mwh"))}
        started, case = clock.perf_counter(), self._case
        measured = None if state is None else State(state, Path(), case.horizon, "state")
        step = self._step_at(time, measured)
        present, called = (
            present_values(case.site, step, given),
            activations(case.site, step, activation),
        )
        now = window(replace(case, forecast=None, notes=()), slice(step, step + 1))
        now = replace(now, site=with_values(now.site, present))
        now, standing = self._measured(_without(now, out_of_service), measured)
        self._outlook.observe(step, present)
        self._models.age_to(now)

        aim, last = self._aim(now, step, standing), step + 1 == case.horizon.steps
        shadow = ShadowPrices(*(own[:1] for own in self._planning.course.shadow))
        now = without_explosive(replace(now, site=self._doubt.in_demands(now.site)))
        if not last:
            value = FinalValue(float(np.nan_to_num(shadow.per_nm3[0]).clip(0)))
            now = replace(
                now, site=now.site.changed(lambda part: part.going_on()), final_value=value
            )
        now, outcome = guarded(
            self._models, self._commitments.within(now), aim, self._doubt.share, called
        )

        parts = _by_part(now.site, lambda part: part.carried(outcome.flows, 1))
        units = unit_states(now, outcome, 1)
        self._standings = [standing, _Standing(now.horizon.edges_s[1], units, parts)]
        notes = [f"not kept in this step: {violation}" for violation in outcome.verdict.violations]
        return Result.of(
            replace(now, notes=(*now.notes, *notes)), outcome, shadow, method="dp",
            status="promise_missed" if notes else "feasible", bound=None, bound_kind="estimated",
            gap=None, iterations=0, history=(), seconds=clock.perf_counter() - started,
        )  # fmt: skip

    def _step_at(self, time: datetime | str | None, measured: State | None) -> int:
        horizon = self._case.horizon
        first_s, step_s = horizon.start.timestamp(), 60 * horizon.step_minutes
        asked = None if time is None else instant("time", time, horizon.zone)
        times = [own.timestamp() for own in (asked, measured and measured.time) if own]
        times = times or [self._standings[-1].time_s if self._standings else first_s]
        steps = {round((own_s - first_s) / step_s) for own_s in times}
        if len(steps) > 1:
            raise InputError(
                f"the state is of {horizon.local(times[1]).isoformat()}, not of {asked}"
            )
        if not 0 <= (step := steps.pop()) < horizon.steps:
            raise InputError(
                f"no step of {self._case!r} starts at {horizon.local(times[0]).isoformat()}"
            )
        return step

    def _measured(self, now: Case, measured: State | None) -> tuple[Case, _Standing]:
        """The case of the present step in the state that the plant is in, and what was expected."""
        time_s = now.horizon.start.timestamp()
        known = next((own for own in self._standings if own.time_s == time_s), None)
        if known is None and measured is None and now.horizon.start != self._case.horizon.start:
            raise InputError(f"the state at {now.horizon.start.isoformat()} is not known; give it")
        site = now.site if known is None else _with_fields(now.site, known.parts)
        if measured is not None:
            site = site.changed(lambda part: replace(part, **part.restored(measured.site)))
            now = as_measured(measured.into_units(now, known and known.units, cautious=True))
        elif known is not None:
            now = replace(now, units=tuple(map(in_state, now.units, known.units)))
        units = [{k: v for k, v in vars(u).items() if k.startswith("initial_")} for u in now.units]
        if known is not None and measured is not None:
            self._doubt.compare(*map(_flows_nm3_h, (known.units, units)))
        parts = _by_part(site, lambda part: {k: getattr(part, k) for k in part.carries})
        return replace(now, site=site), _Standing(time_s, units, parts)

    def _aim(self, now: Case, step: int, standing: _Standing) -> Aim:
        planning, windows, horizon = self._planning, self._windows, self._case.horizon
        steps, step_s = windows.ahead(step), 60 * horizon.step_minutes
        passed = (standing.time_s - self._course_s) / step_s
        turn_s = horizon.start.timestamp() + step_s * windows.turn(step)
        spreads = np.full(steps.stop - step, UPSIDE)
        if windows.are_tied:
            caution = _CAUTION_SPREADS * windows.has_promises(steps)
            spreads = -caution * self._outlook.averaging(spreads.size)
        fresh = not 0 <= passed < planning.course.trajectories.shape[2] or turn_s != self._turn_s
        planning.course.move(0 if fresh else round(passed), steps.stop - step)
        self._course_s, self._turn_s = standing.time_s, turn_s
        if fresh:
            plan = planning.plan_whole(self._ahead(now, steps, standing, spreads.clip(max=0))[0])
            self._commitments.make(
                self._case, steps, plan.replay.flows if plan else None, _SOLD_SHARE
            )
        case, spread_mw = self._ahead(now, steps, standing, spreads)
        low_mw = (case.available_mw - (spreads + FALL_SPREADS) * spread_mw).clip(0)
        case = self._ramps.capped(case, planning.course.trajectories[:, POWER], low_mw)
        if windows.are_tied:
            return planning.aim_jointly(case, self._doubt.share)
        return planning.aim_by_values(case, spread_mw, self._doubt.share)

    def _ahead(
        self, now: Case, steps: slice, standing: _Standing, spreads: Array
    ) -> tuple[Case, Array]:
        """The case of the window as it is expected, and the spread of its power."""
        site, spread_mw = self._outlook.site(steps, spreads)
        site = within_share(_with_fields(site, standing.parts), now.horizon.step_hours)
        site = site.changed(lambda part: part.binding(1))
        case = window(replace(self._case, forecast=None, notes=()), steps)
        # Units that are out of service are taken to stay so.
        sudden = now.in_outage & ~case.in_outage[:, :1]
        site = self._doubt.in_tank(self._doubt.in_demands(site))
        case = replace(case, units=now.units, site=site, in_outage=case.in_outage | sudden)
        case = self._commitments.within(case, _SPARE_RESERVE)
        return case if steps.stop == self._case.horizon.steps else looking_on(case), spread_mw


def _make_up(case: Case) -> tuple[Any, ...]:
    units = [{k: v for k, v in vars(u).items() if not k.startswith("initial_")} for u in case.units]
    return case.names, units, case.horizon.step_minutes, _by_part(case.site, type)


def _without(now: Case, names: Collection[str]) -> Case:
    names = [names] if isinstance(names, str) else names
    for name in set(names) - set(now.names):
        raise InputError(f"out_of_service: no unit {name!r}; {suggest(str(name), now.names)}")
    return (
        replace(now, in_outage=now.in_outage | np.isin(now.names, list(names))[:, None])
        if names
        else now
    )


def _flows_nm3_h(states: list[dict[str, Any]]) -> np.ndarray:
    return np.array([state["initial_flow_nm3_h"] for state in states])


def _by_part(site: Site, read: Any) -> list[Any]:
    found: list[Any] = []

    def note(part: Part) -> Part:
        found.append(read(part))
        return part

    site.changed(note)
    return found


def _with_fields(site: Site, parts: list[dict[str, float]]) -> Site:
    fields = iter(parts)
    return site.changed(lambda part: replace(part, **own) if (own := next(fields)) else part)
