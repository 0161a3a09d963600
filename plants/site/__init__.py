"""Everything around the units: supplies, grid, storage and demand."""
