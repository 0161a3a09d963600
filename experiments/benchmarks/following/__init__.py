"""The controller on real day-ahead forecasts."""
