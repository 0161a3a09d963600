"""A unit's parameters and physics, from which every method and the replay derive.

`stack` and `balances` take the parameters as ``unit``: a `Unit`, or a `Fleet` of columns.
"""
