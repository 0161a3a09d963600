"""Recovery of a large plant, in groups that each get a share of the supply and run in parallel."""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from decomp import BlockError, Plan, Relaxation
from plants.arrays import Array, Indices
from plants.case.case import Case
from plants.case.subsets import sub_case
from plants.methods.dp.block import POWER_SLACK_MW
from plants.methods.dp.recovery import moves
from plants.methods.dp.recovery.moves import Blend
from plants.methods.dp.recovery.plant import Plant
from plants.methods.dp.recovery.settle import settle_best
from plants.methods.model.step import POWER, STATE
from plants.methods.model.tables import Tables
from plants.replay.verdict import Replay, judge
from plants.results.errors import NoScheduleError
from plants.units.unit import IDLE, PRODUCTION

# Running units per group. A share of a site with choices is not in whole units, so each such group
# leaves the gap of a plant of its size.
_GROUP_SIZE, _SITE_GROUP_SIZE = 16, 48
_KEPT = 0.98


class _Group(NamedTuple):
    case: Case
    tables: Tables
    blend: Blend
    site: dict[str, Array]


def in_groups(
    case: Case, plant: Plant, relaxation: Relaxation, blend: Blend, sweeps: int
) -> tuple[Replay, list[Plan]] | None:
    """Returns ``None`` if the groups cannot keep all limits and promises on their shares."""
    used, is_plain = blend.used, plant.problem.shared is None
    # A multiple of four shares out evenly over the usual numbers of cores.
    count = 4 * math.ceil(used.sum() / (_GROUP_SIZE if is_plain else _SITE_GROUP_SIZE) / 4)
    blend = _rounded(plant, blend) if is_plain else blend
    # Dealt out like cards, so that each group is a small copy of the plant.
    order = plant.merit_order[np.argsort(~used[plant.merit_order], kind="stable")]
    groups = [np.sort(order[first::count]) for first in range(count)]
    portions = _portions(plant, blend.mean(), groups)
    tasks = [
        _Group(
            sub_case(case, units, case.site.portion(*own)),
            plant.tables.part(units),
            blend.part(units, own[1]),
            plant.coupling.by_name(own[1] * blend.quote.point),
        )
        for units, own in zip(groups, portions, strict=True)
    ]
    try:
        answers = relaxation.executor.map(_schedule_group, (plant.firmness, sweeps), tasks)
    except (BlockError, NoScheduleError):
        return None
    back = np.concatenate(groups).argsort()
    set_points, trace = (_join([answer[k] for answer in answers], back) for k in range(2))
    joined = judge(case, set_points, trace)
    if not joined.verdict.passed:
        return None
    # The groups know of no least bid, and their sum may be under it.
    if plant.rows.tiers and joined.verdict.reserve_revenue < _KEPT * sum(own[4] for own in answers):
        return None
    trajectories = np.concatenate([answer[2] for answer in answers])[back]
    return joined, plant.plans(trajectories, plant.coupling.joined([own[3] for own in answers]))


def _rounded(plant: Plant, blend: Blend) -> Blend:
    """One trajectory for each unit, so that each group gets the share of whole units.

    Each is chosen to make up for what the choices before it left of the blend's sums.
    """
    picks, owed = list(blend.trajectories), 0.0
    for unit in plant.merit_order.tolist():
        own = blend.trajectories[unit]
        if len(own) > 1:
            parts = own[:, STATE] > IDLE, own[:, STATE] == PRODUCTION, own[:, POWER] / plant.unit_mw
            sums = np.hstack(parts)
            wanted = owed + np.einsum("k,kt->t", blend.weights[unit], sums)
            pick = int(((sums - wanted) ** 2).sum(axis=1).argmin())
            picks[unit], owed = own[pick : pick + 1], wanted - sums[pick]
    return Blend(blend.quote, picks, [np.ones(1)] * len(picks))


def _portions(plant: Plant, blended: Array, groups: Sequence[Indices]) -> list[tuple[Array, float]]:
    """Each group's share of the sources by step, and of the rest of the site."""
    by_step = share_supply(plant, blended, groups) / np.maximum(plant.available_mw, 1e-300)
    energies = np.array([np.abs(blended[units, POWER]).sum() for units in groups])
    shares = energies / energies.sum()
    if plant.problem.shared is not None:
        # The site's choices come out alike in all groups only if they are alike in proportion.
        ample = plant.available_mw > 3 * plant.standby_mw(blended).sum(axis=0)
        by_step = np.where(ample, shares[:, None], by_step)
    return list(zip(by_step, shares.tolist(), strict=True))


def share_supply(plant: Plant, blended: Array, groups: Sequence[Indices]) -> Array:
    """Each group's power, by (group, step): whole standbys first, and the rest by blended load.

    A share that is a hair short of a standby would cost a restart.
    """
    on = np.minimum(blended[:, STATE], 1.0)
    order = np.argsort(-on, axis=0, kind="stable")
    wanted_mw = np.take_along_axis(plant.auxiliary_mw[:, None] * (on > 0.5), order, axis=0)
    granted_mw = np.empty_like(wanted_mw)
    fits = wanted_mw.cumsum(axis=0) <= plant.available_mw + POWER_SLACK_MW
    np.put_along_axis(granted_mw, order, wanted_mw * fits, axis=0)
    further_mw = np.maximum(blended[:, POWER] - granted_mw, 0.0) + 1e-9
    spare_mw = np.maximum(plant.available_mw - granted_mw.sum(axis=0), 0.0)
    own_mw = granted_mw + further_mw * spare_mw / further_mw.sum(axis=0)
    return np.array([own_mw[units].sum(axis=0) for units in groups])


def _schedule_group(
    settings: tuple[float, int], group: _Group
) -> tuple[Any, Any, Array, Any, float]:
    (firmness, sweeps), (case, tables, blend, site) = settings, group
    plant = Plant(case, firmness, tables)
    blend = blend._replace(quote=plant.coupling.fitted(blend.quote, site))
    candidate = moves.plain_start(plant, blend, sweeps).candidate
    candidate = candidate or moves.plain_start(plant, blend, moves.THOROUGH_SWEEPS).candidate
    if candidate is None:
        # Settling may still make it fit, and if not, goes on with less load.
        candidate = plant.candidate(plant.fit(blend.draw(None), blend.quote), blend.quote)
    outcome = settle_best(case, plant, [candidate], blend.quote)
    site = plant.coupling.by_name(candidate.quote.point)
    return (
        outcome.set_points,
        outcome.trace,
        candidate.trajectories,
        site,
        outcome.verdict.reserve_revenue,
    )


def _join(parts: Sequence[Any], order: Indices) -> Any:
    """Dataclasses of arrays that end in (unit, step), as one."""
    columns = ([getattr(part, field.name) for part in parts] for field in fields(parts[0]))
    joined = (None if own[0] is None else np.concatenate(own, -2)[..., order, :] for own in columns)
    return type(parts[0])(*joined)
