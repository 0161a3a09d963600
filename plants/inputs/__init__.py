"""Everything that users hand in: case files, time series and schedules to verify."""
