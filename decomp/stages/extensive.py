"""All scenarios of `MilpBlock`s and their common decisions as one MILP."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from decomp.milp.block import MilpBlock
from decomp.milp.monolithic import Monolith, solve_monolithic
from decomp.options import Options
from decomp.problem import Array, BlockError, Problem
from decomp.result import Iteration, Result
from decomp.stages.problem import TwoStage


def solve_extensive(
    stages: TwoStage,
    options: Options | None = None,
    *,
    threads: int | None = None,
    callback: Callable[[Iteration], bool | None] | None = None,
) -> tuple[Array | None, Result]:
    """The best common decisions, if any are found, and the result of `solve_monolithic`.

    Raises:
        BlockError: No decisions suit all scenarios.
    """
    sparse, count, common = scipy.sparse, stages.probabilities.size, stages.lower.size
    scenarios = [stages.scenario(number) for number in range(count)]
    wholes = [Monolith(own.problem) for own in scenarios]
    milps, sign = [whole.milp for whole in wholes], -1.0 if stages.maximize else 1.0
    firsts = np.cumsum([0, *(milp.objective.size for milp in milps)])
    triples = zip(firsts, wholes, scenarios, strict=False)
    copies = np.concatenate([first + whole.edges[-2] + own.copies for first, whole, own in triples])

    # After the scenarios' columns come the decisions in ticks, the value at risk, and each
    # scenario's cost beyond that.
    ticked, each = stages.ticks > 0, sparse.eye_array(common, format="csr")
    unit = np.where(ticked, stages.ticks, 1.0)
    decided = sparse.csr_array(each * unit)
    none = np.zeros(0, int)
    earlier, later = (
        np.concatenate([none, *(own[part] for own in stages.falling)])
        for part in (slice(-1), slice(1, None))
    )
    costs = sparse.block_diag([sign * milp.objective[None] for milp in milps], format="csr")
    offsets = sign * np.array([milp.offset for milp in milps])
    averse = stages.risk_weight > 0
    beyond = sparse.csr_array(-np.c_[np.ones(count), np.eye(count)])
    matrix = sparse.block_array(
        [
            [sparse.block_diag([milp.matrix for milp in milps]), None, None],
            [
                sparse.eye_array(firsts[-1], format="csr")[copies],
                -decided[stages.decisions.ravel()],
                None,
            ],
            [None, decided[later] - decided[earlier], None],
            [costs[: count * averse], None, beyond[: count * averse]],
        ]
    )
    equal, free = np.zeros(copies.size), np.full(later.size + count * averse, -np.inf)
    most = np.r_[np.zeros(later.size), -offsets[: count * averse]]

    def joined(field: str, *more: np.ndarray) -> Array:
        return np.concatenate([*(getattr(milp, field) for milp in milps), *more])

    mean = (1 - stages.risk_weight) * stages.probabilities
    risk = stages.risk_weight * np.r_[1.0, stages.probabilities / stages.tail]
    low, high = stages.lower / unit, stages.upper / unit
    low, high = np.where(ticked, [np.ceil(low - 1e-9), np.floor(high + 1e-9)], [low, high])
    block = MilpBlock.from_arrays(
        sign * np.r_[mean @ costs, np.zeros(common), risk],
        (
            joined("lower", low, np.r_[-np.inf, np.zeros(count)]),
            joined("upper", high, np.full(1 + count, np.inf)),
        ),
        (matrix, joined("row_lower", equal, free), joined("row_upper", equal, most)),
        sparse.csr_array((1, matrix.shape[1])),
        integer=joined("integer", ticked, np.zeros(1 + count, bool)),
        maximize=stages.maximize,
        name="all scenarios",
        solver=wholes[0].blocks[0].solver,
    )
    block._milp = replace(block._milp, offset=sign * float(mean @ offsets))
    found = solve_monolithic(Problem([block], [0.0]), options, threads=threads, callback=callback)
    if found.status == "infeasible":
        raise BlockError("no common decisions suit all scenarios")
    if found.solution is None:
        return None, found
    return unit * found.solution[0].data[firsts[-1] :][:common], found
