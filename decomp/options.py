"""Settings of a decomposition run."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

InnerStep = Literal["joint", "alternating"]
PenaltyUpdate = Literal["rows", "kiwiel", "fixed"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """Symbols are those of Boland et al., "A parallelizable augmented Lagrangian method applied
    to large-scale non-convex-constrained optimization problems".

    Attributes:
        gap: Stop once a solution is within this fraction of the bound.
        time_limit_s: Stop after about this long. The bound gets half of it, recovery the rest.
        grace_s: The time that recovery gets after an interruption, if there is no solution yet.
        max_iterations: Most pricing rounds after the first.
        least_iterations: So many are made in spite of the time limit or an interruption, where
            recovery is of no use with the first prices.
        recovery_rounds: Recovery takes at least as long as so many rounds of pricing. The bound
            gets less than half of the time limit if that is needed to leave them.
        tolerance: The bound has converged when the gain it can expect is under this fraction of
            it (epsilon), and the residual is small too.
        residual_tolerance: Small residual, per block and as a share of each row's scale.
        rough_tolerance: Blocks are priced roughly, if they can be, until the expected gain is
            under this fraction of the bound. ``None`` never prices roughly.
        stall_iterations: Stop if so many iterations together gain less than ``tolerance``.
        inner_sweeps: Most Gauss-Seidel sweeps over the pooled plans per iteration (t_max).
        inner_step: ``"joint"`` moves the coupling variables with each block. ``"alternating"``
            moves them after each sweep, as published; it needs many more sweeps.
        serious_fraction: Share of the expected gain that makes a step serious (gamma).
            ``None`` makes every step serious.
        penalty: The first penalty (rho), on rows divided by their scale. By default it is set
            from the size of the blocks' objectives.
        penalty_update: ``"rows"`` raises the penalty of rows whose price keeps moving one way,
            ``"kiwiel"`` is the published rule, and ``"fixed"`` leaves the penalty alone.
        penalty_range: The least and the most multiple of the first penalty that updates reach.
        pool_size: Plans kept per block. A pool grows past it only when all of them are in use.
        max_nodes: Most nodes of branching, also in the monolithic solve. With ``None``, `solve`
            takes up to 20,000 under a time limit. Without one, counts get 200, and MILP blocks
            the work of 150,000 small linear solves.
        first_tolerance: Recovery gets a first try once the expected gain is under this fraction of
            the bound. The search for the bound goes on only if that try leaves it to.
    """

    gap: float = 1e-4
    time_limit_s: float | None = None
    grace_s: float = 10.0
    max_iterations: int = 300
    tolerance: float = 1e-5
    residual_tolerance: float = 1e-3
    rough_tolerance: float | None = 1e-3
    stall_iterations: int = 25
    inner_sweeps: int = 50
    inner_step: InnerStep = "joint"
    serious_fraction: float | None = 0.1
    penalty: float | None = None
    penalty_update: PenaltyUpdate = "rows"
    penalty_range: tuple[float, float] = (0.1, 1e4)
    pool_size: int = 24
    max_nodes: int | None = None
    first_tolerance: float | None = None
    least_iterations: int = 0
    recovery_rounds: float = 0.0

    def __post_init__(self) -> None:
        least, most = self.penalty_range
        fraction = self.serious_fraction
        rules = {
            "gap": (0 <= self.gap < math.inf, "a fraction of at least 0"),
            "time_limit_s": (self.time_limit_s is None or self.time_limit_s > 0, "above 0"),
            "grace_s": (self.grace_s >= 0, "at least 0"),
            "max_iterations": (self.max_iterations >= 0, "at least 0"),
            "least_iterations": (self.least_iterations >= 0, "at least 0"),
            "recovery_rounds": (self.recovery_rounds >= 0, "at least 0"),
            "tolerance": (self.tolerance >= 0, "at least 0"),
            "residual_tolerance": (self.residual_tolerance >= 0, "at least 0"),
            "rough_tolerance": ((self.rough_tolerance or 0) >= 0, "at least 0, or None"),
            "first_tolerance": ((self.first_tolerance or 0) >= 0, "at least 0, or None"),
            "stall_iterations": (self.stall_iterations >= 1, "at least 1"),
            "inner_sweeps": (self.inner_sweeps >= 1, "at least 1"),
            "inner_step": (self.inner_step in get_args(InnerStep), _one_of(InnerStep)),
            "serious_fraction": (fraction is None or 0 < fraction < 1, "between 0 and 1, or None"),
            "penalty": (self.penalty is None or 0 < self.penalty < math.inf, "above 0"),
            "penalty_update": (
                self.penalty_update in get_args(PenaltyUpdate),
                _one_of(PenaltyUpdate),
            ),
            "penalty_range": (0 < least <= 1 <= most, "(least, most) with 0 < least <= 1 <= most"),
            "max_nodes": ((self.max_nodes or 0) >= 0, "at least 0, or None"),
            "pool_size": (self.pool_size >= 2, "at least 2"),
        }
        for name, (holds, rule) in rules.items():
            if not holds:
                raise ValueError(f"{name} must be {rule}, not {getattr(self, name)!r}")


def _one_of(choices: object) -> str:
    return "one of " + ", ".join(map(repr, get_args(choices)))
