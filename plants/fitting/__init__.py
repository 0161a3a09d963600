"""Fit the parameters of a unit to its operating logs. See docs/fitting.md."""
