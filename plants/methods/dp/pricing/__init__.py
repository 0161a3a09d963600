"""Pricing one unit by dynamic programming over temperature, impurity and last flow."""
