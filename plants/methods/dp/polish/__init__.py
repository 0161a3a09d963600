"""The best flows, heating and cooling for given unit states: a smooth problem over the whole plant.

Best responses cannot trade power between units, and the grid of the dynamic programme blurs the
last hundredth of a percent. An interior-point method settles both, in time linear in the units.
"""
