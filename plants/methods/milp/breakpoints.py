"""The best breakpoints of a piecewise-linear curve.

This is problem (8) to (11) of Gabrielli et al., "Modeling for optimal operation of PEM fuel cells
and electrolyzers". They solve it locally from one guess. With the breakpoints on the samples it is
a shortest path, which dynamic programming solves exactly.
"""

import numpy as np

from plants.arrays import Array, Indices


def best_breakpoints(inputs: Array, outputs: Array, count: int) -> tuple[Indices, float]:
    """Fit ``count + 1`` segments to samples in rising order of input, by least squares.

    The first segment begins at the first sample. Each ends on a sample, but for the last, whose
    slope is free. The segments of a concave or convex curve are concave or convex too.

    Returns:
        The sample at which each segment begins, and the slope of the last.
    """
    size = inputs.size
    if not 0 <= count <= size - 2:
        raise ValueError(f"{size} samples take 0 to {size - 2} breakpoints, not {count}")
    # By (first, other): the other sample as seen from the first, and zero if it is not later.
    run, rise = (np.triu(values - values[:, None]) for values in (inputs, outputs))
    runs, products, rises = (a.cumsum(axis=1) for a in (run * run, run * rise, rise * rise))
    later = run > 0
    slopes = rise / np.where(later, run, 1.0)
    chord_errors = np.where(later, rises - slopes * (2 * products - slopes * runs), np.inf)
    last_slopes = products[:-1, -1] / runs[:-1, -1]
    errors = np.r_[rises[:-1, -1] - last_slopes * products[:-1, -1], np.inf]
    successors = []
    for _ in range(count):
        totals = chord_errors + errors
        successors.append(totals.argmin(axis=1))
        errors = totals.min(axis=1)
    starts = [0]
    for successor in reversed(successors):
        starts.append(int(successor[starts[-1]]))
    return np.array(starts), float(last_slopes[starts[-1]])
