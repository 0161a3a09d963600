"""Meet the activation of the reserves in the present step."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.errors import InputError, suggest
from plants.methods.dp.recovery.shares import holding_sold
from plants.methods.model.step import FLOW, STACK, STATE, flow_at_stack
from plants.methods.steering.guard import Aim, Guard
from plants.methods.steering.models import Models
from plants.operation.control.commitments import as_called
from plants.replay.verdict import Replay
from plants.site.part import Flows
from plants.site.site import Site
from plants.tables.values import number_between


def activations(site: Site, step: int, given: Mapping[str, float] | None) -> Array:
    """The share of each bid that is called, up being positive: given, real or else expected."""
    names, shares = [reserve.name for reserve in site.reserves], []
    for name in set(given or ()) - set(names):
        raise InputError(
            f"activation: the case has no reserve {name!r}; {suggest(str(name), names)}"
        )
    for own in site.reserves:
        share = (own.expected_activation if own.real_activation is None else own.real_activation)[
            step
        ]
        if given and own.name in given:
            least = -float(own.direction == "both")
            share = number_between(f"activation of {own.name!r}", given[own.name], least, 1.0)
            share *= -1 if own.direction == "down" else 1
        shares.append(share)
    return np.array(shares)


def guarded(
    models: Models, now: Case, aim: Aim, doubt: float, shares: Array
) -> tuple[Case, Replay]:
    """The safe step, in a case whose bids are all sold and of which these shares are called.

    The aim knows nothing of the call. Each unit departs from it by its own share of each reserve.
    """
    bare = replace(now, site=replace(now.site, reserves=()))
    outcome = (guard := Guard(models, bare, aim, doubt)).replay()
    if not now.site.reserves:
        return guard.case, outcome

    def holding(called_mw: Array) -> tuple[Case, Replay]:
        case = replace(guard.case, site=as_called(now.site, called_mw[:, None]))
        tables = models.tables_of(case, doubt)
        return case, holding_sold(case, tables, outcome.set_points, outcome.trace, outcome.flows)

    case, before = holding(0 * shares)
    held_mw = before.set_points.shares_mw
    assert held_mw is not None
    moves_mw = shares[:, None] * held_mw[np.arange(shares.size), (shares > 0).astype(int), :, 0]
    if not moves_mw.any():
        return case, before
    steps, stack_mw = aim.steps.copy(), before.set_points.stack_mw[:, 0]
    steps[:, FLOW], steps[:, STACK] = (
        np.abs(before.trace.hydrogen_nm3_h[:, 0]),
        stack_mw - moves_mw.sum(axis=0),
    )
    steps[:, STATE] = before.set_points.state[:, 0]
    mean_c = (now.initial_temperature_c + before.trace.end_c[:, 0]) / 2
    for unit in np.flatnonzero(moves_mw.any(axis=0)).tolist():
        own = models.tables.constants[unit], models.tables.surfaces[unit]
        steps[unit, FLOW] = flow_at_stack(*own, steps[unit, STACK], mean_c[unit])
    bought, near = now.site.sources[-1].flow, Flows(before.flows.hours, before.flows)
    net_mw = near[bought] - near["sold"] - moves_mw.sum()
    near[bought], near["sold"] = net_mw.clip(0), (-net_mw).clip(0)
    outcome = (guard := Guard(models, guard.case, Aim(steps, near), doubt)).replay()
    # What counts is what the meter shows.
    moved_mw = (before.flows[bought] - before.flows["sold"]) - (
        outcome.flows[bought] - outcome.flows["sold"]
    )
    met = np.clip(moved_mw[0] / moves_mw.sum(), 0, 1) if abs(moves_mw.sum()) > 1e-6 else 1.0
    return holding(met * moves_mw.sum(axis=1))
