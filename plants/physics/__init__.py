"""The physics of a unit, as plain functions of NumPy arrays.

Each function takes the parameters as ``unit``: a `Unit`, or a `Fleet` whose attributes are columns.
"""
