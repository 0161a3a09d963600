"""Whatever solves more than once."""
