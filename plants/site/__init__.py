"""Everything around the units, one module for each part."""
