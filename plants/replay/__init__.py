"""The check that every schedule passes: the differential equations, driven by set-points alone.

It shares the physics with the optimiser, but none of its tables, steps or kernels.
"""
