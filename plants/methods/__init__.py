"""`solve`, and the three methods behind it."""
