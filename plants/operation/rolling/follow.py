"""Run the controller through a period, on a plant that need not be the one it knows."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.case.subsets import window
from plants.errors import listed
from plants.methods.interrupts import stop_requests
from plants.methods.steering.guard import replay_step
from plants.operation.control.controller import Controller
from plants.operation.control.outlook import uncertain_parts, uncertain_series
from plants.operation.control.present import as_arguments
from plants.operation.control.windows import Windows
from plants.operation.rolling.checkpoint import Checkpoint
from plants.operation.rolling.forecasts import Errors
from plants.operation.rolling.ledger import Ledger, Progress
from plants.operation.rolling.snapshot import restore
from plants.replay.verdict import Replay
from plants.results.result import Result
from plants.results.state import state_record
from plants.site.site import Site


def follow_period(
    case: Case,
    real: Case | None,
    errors: Errors,
    settings: dict[str, Any],
    callback: Progress,
    checkpoint: Checkpoint,
) -> Result:
    """``real`` is the case with the real units, if they differ. ``settings`` are `Controller`'s."""
    started, total, status = time.perf_counter(), case.horizon.steps, "feasible"
    run = _Run(case, real, errors, settings)
    if (saved := checkpoint.load()) is not None:
        run.resume(saved)
    started -= run.seconds
    with stop_requests() as stop:
        sound = True
        for step in range(run.ledger.steps, total):
            if (callback is not None and callback(step, total) is True) or stop.is_set():
                status = "interrupted"
                break
            if step:
                checkpoint.save(run)
            plans = run.controller.plans
            run.advance()
            run.seconds = time.perf_counter() - started
            # A resumed run must not build on a plan that was cut short.
            sound = not stop.is_set() or run.controller.plans == plans
        else:
            if callback is not None:
                callback(total, total)
        if sound and run.ledger.steps:
            checkpoint.save(run, last=True)
        steps, hours = run.ledger.steps, case.horizon.step_hours
        rolling = {
            "follow": True,
            "window_hours": run.windows.length * hours,
            "commit_hours": run.windows.commit * hours,
            "windows": run.controller.plans,
            "median_window_gap": None,
            "windows_shed": 0,
            "shed_mwh": 0.0,
            "seconds_per_step": (time.perf_counter() - started) / max(steps, 1),
        }
        expected = {"forecast_mw": run.forecast_mw[:steps], "planned_mw": run.planned_mw[:steps]}
        return run.ledger.result(
            status, "", started, _unforecast(case, errors), real is not None,
            method="dp", iterations=0, rolling=rolling, expected=expected,
        )  # fmt: skip


class _Run:
    """The plant and its controller, which is not even given the real series."""

    _remembered = (
        "controller", "ledger", "forecast_mw", "planned_mw", "seconds",
        "_state", "_planned_steps", "_plan",
    )  # fmt: skip

    def __init__(
        self, case: Case, real: Case | None, errors: Errors, settings: dict[str, Any]
    ) -> None:
        self._case, self._real, self._errors = case, real, errors
        site = case.forecast or case.site
        reserves = tuple(replace(own, real_activation=None) for own in site.reserves)
        self._known = replace(case, site=replace(site, reserves=reserves), forecast=None)
        self.windows = Windows(case, settings["window_hours"], settings["commit_hours"])
        self.controller, self.ledger = (
            Controller(self._known, **settings),
            Ledger(real or case, followed=True),
        )
        self.forecast_mw, self.planned_mw = np.zeros((2, case.horizon.steps))
        self._state, self._planned_steps = None if real is None else _first_state(real), 0
        self._plan: tuple[Array, Array] | None = None
        self.seconds = 0.0

    def resume(self, saved: dict[str, Any]) -> None:
        last = saved["ledger"]["steps"] - 1
        _issued(self.controller, self._known, self._errors, last - last % self.windows.commit)
        restore(self, saved)

    def advance(self) -> None:
        case, real, step = self._case, self._real, self.ledger.steps
        if not step % self.windows.commit:
            site = _issued(self.controller, self._known, self._errors, step)
            self.forecast_mw[step:] = sum(supply.available_mw for supply in site.supplies)
        present, out = as_arguments(case.site, step), []
        if real is not None:
            out = np.compress(
                real.in_outage[:, step] & ~case.in_outage[:, step], case.names
            ).tolist()
        decided = self.controller.step(self._state, out_of_service=out, **present)
        now, outcome = decided.case, decided.replay
        if real is not None:
            now, outcome = _carried_out(self.ledger, real, decided)
            self._state = state_record(now, outcome)
        self.ledger.note_reserves(decided.case, decided.replay, 1)
        self.ledger.commit(now, outcome, decided.shadow, 1)
        if (plan := self.controller.plan) is not None:
            self._plan = plan.case.horizon.edges_s, plan.replay.power_mw.sum(axis=0)
        if step >= self._planned_steps and self._plan is not None:
            first = int(np.searchsorted(self._plan[0], now.horizon.edges_s[0]))
            planned_mw = self._plan[1][first : first + self.windows.commit]
            self._planned_steps = step + planned_mw.size
            self.planned_mw[step : self._planned_steps] = planned_mw


def _issued(controller: Controller, known: Case, errors: Errors, step: int) -> Site:
    """The forecast from a step on. With drawn errors it is a new one."""
    rest = window(known, steps := slice(step, known.horizon.steps))
    if len(errors.power) or len(errors.price):
        controller.revise(
            rest := replace(rest, site=errors.applied(known.site, steps, known.horizon))
        )
    return rest.site


def _first_state(real: Case) -> dict[str, Any]:
    return {
        "units": {
            name: {key: own for key, own in vars(unit).items() if key.startswith("initial_")}
            | {"initial_temperature_c": float(celsius)}
            for name, unit, celsius in zip(
                real.names, real.units, real.initial_temperature_c, strict=True
            )
        }
    }


def _carried_out(ledger: Ledger, real: Case, decided: Result) -> tuple[Case, Replay]:
    """What the real units make of the set-points, and the site of that."""
    steps = slice(ledger.steps, ledger.steps + 1)
    now = ledger.window(steps, real.site.window(steps))
    if steps.stop < real.horizon.steps:
        now = replace(now, site=now.site.changed(lambda part: part.going_on()))
    now = replace(now, tripped=decided.case.tripped, final_value=decided.case.final_value)
    near, points = decided.replay.flows if now.site.is_tied else None, decided.replay.set_points
    now = replace(now, site=replace(now.site, reserves=()))
    return now, replay_step(now, replace(points, shares_mw=None), near)


def _unforecast(case: Case, errors: Errors) -> list[str]:
    """A note on the series whose future the controller was told."""
    names = [own.name for own in case.site.supplies] + ["grid"]
    parts = zip(
        names, uncertain_parts(case.site), uncertain_parts(case.forecast or case.site), strict=True
    )
    known = [
        f"{name}.{key}"
        for name, part, forecast in parts
        for key, values in uncertain_series(part).items()
        if np.ptp(values)
        and np.array_equal(values, forecast.series[key])
        and not len(errors.power if key.endswith("_mw") else errors.price)
    ]
    return [f"with no forecast, these are taken to be known in advance: {listed(known)}"] * bool(
        known
    )
