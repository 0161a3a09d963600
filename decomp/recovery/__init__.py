"""From the convexified optimum, a blend of plans, to one plan per block."""
