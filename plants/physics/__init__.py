"""The physics of a unit: the cell models, and the balances that hold for all of them.

A cell model is a subclass of `Unit`, in a module of its own. The functions of `stack` and
`balances` take the parameters as ``unit``: a `Unit`, or a `Fleet` whose attributes are columns.
"""
