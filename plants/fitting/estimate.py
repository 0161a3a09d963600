"""Least squares that leaves alone what the data cannot determine."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from plants.arrays import Array

Residuals = Callable[[Mapping[str, float]], Array]

# A parameter is determined if its standard error is under this share of its scale.
_DETERMINED = 0.5
# A further parameter must explain so many squared standard errors.
_SIGNIFICANT = 12.0
# A weak pull to the start, which only settles what the data leave open.
_PRIOR = 0.02


class Parameter(NamedTuple):
    """It is sought within ``low`` to ``high``, by factors if ``scale`` is given as 0.

    ``scale`` is by how much a unit may well differ from the start; for factors it is 2.
    """

    name: str
    start: float
    scale: float = 0.0
    low: float = -np.inf
    high: float = np.inf

    def at(self, place: float) -> float:
        return self.start + place * self.scale if self.scale else self.start * 2.0**place

    def place(self, value: float) -> float:
        if self.scale:
            return (value - self.start) / self.scale
        return float(np.clip(np.log2(max(value, 1e-300) / self.start), -30, 30))


class Estimate(NamedTuple):
    """Values and standard errors by name. ``confirmed`` ones are determined, and need no change."""

    values: dict[str, float]
    errors: dict[str, float]
    confirmed: tuple[str, ...] = ()


class Problem(NamedTuple):
    """Residuals of which ``together`` in a row at most share one error, of ``noise`` or more."""

    residuals: Residuals
    noise: float
    together: int = 1


class _Solved(NamedTuple):
    parameters: Sequence[Parameter]
    places: Array
    errors: Array
    squares: float
    variance: float

    @property
    def estimate(self) -> Estimate:
        found = list(zip(self.parameters, self.places.tolist(), self.errors.tolist(), strict=True))
        values = {own.name: own.at(place) for own, place, _ in found}
        errors = {p.name: (p.at(at + min(e, 9)) - p.at(at - min(e, 9))) / 2 for p, at, e in found}
        return Estimate(values, errors)


def determined(problem: Problem, parameters: Sequence[Parameter]) -> tuple[Estimate, float]:
    """Fit all, and drop the least certain until the rest are determined. Also gives the misfit."""
    while (solved := _solve(problem, parameters)).errors.max(initial=0.0) > _DETERMINED:
        parameters = [own for k, own in enumerate(parameters) if k != solved.errors.argmax()]
    return solved.estimate, solved.squares


def fewest(
    problem: Problem, parameters: Sequence[Parameter], admits: Callable[[Estimate], bool]
) -> Estimate:
    """For parameters that can stand in for each other: add, drop or exchange one while it pays.

    The first is the one that extrapolates best, and goes before any that does as well.
    """
    tried: dict[frozenset[Parameter], _Solved | None] = {}

    def solved(chosen: frozenset[Parameter]) -> _Solved | None:
        if chosen not in tried:
            own = _solve(problem, [p for p in parameters if p in chosen])
            sound = own.errors.max(initial=0.0) <= _DETERMINED and admits(own.estimate)
            tried[chosen] = own if sound else None
        return tried[chosen]

    def size(own: _Solved) -> float:
        return sum(0.8 if p == parameters[0] else 1.0 for p in own.parameters)

    best = _solve(problem, [])
    while True:
        held = frozenset(best.parameters)
        near = [held ^ {p} for p in parameters]
        near += [held ^ {p, q} for p in parameters for q in parameters if p != q and q not in held]
        options = [best, *filter(None, map(solved, near))]
        price = _SIGNIFICANT * min(own.variance for own in options)
        if (better := min(options, key=lambda o: o.squares + price * size(o))) is best:
            break
        best = better
    confirmed = [p.name for p in parameters if p not in held and solved(held | {p})]
    return best.estimate._replace(confirmed=tuple(confirmed))


def _solve(problem: Problem, parameters: Sequence[Parameter]) -> _Solved:
    def residuals(places: Array) -> Array:
        with np.errstate(all="ignore"):
            own = problem.residuals(
                {p.name: p.at(x) for p, x in zip(parameters, places, strict=True)}
            )
        own = np.nan_to_num(own / problem.noise, nan=1e3).clip(-1e6, 1e6)
        return np.r_[own, _PRIOR * places]

    count = len(parameters)
    places, information = np.zeros(count), np.zeros((count, count))
    if count:
        bounds = np.array([(own.place(own.low), own.place(own.high)) for own in parameters]).T
        first = places.clip(bounds[0] + 1e-3, bounds[1] - 1e-3)
        found = least_squares(residuals, first, bounds=bounds, max_nfev=60, ftol=1e-6)
        places, information = found.x, found.jac[:-count].T @ found.jac[:-count]
    left = residuals(places)[: -count or None]
    squares = float(left @ left)
    # Errors that last count as one, by their correlation from each to the next.
    alike = float(np.clip(left[1:] @ left[:-1] / max(squares, 1e-300), 0.0, 0.999))
    variance = max(squares / max(left.size - count, 1), 1.0)
    variance *= min((1 + alike) / (1 - alike), problem.together)
    errors = np.sqrt(
        variance * np.diag(np.linalg.inv(information + 1e-6 * np.eye(count))).clip(1e-30)
    )
    return _Solved(parameters, places, errors, squares, variance)
