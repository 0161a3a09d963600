"""Choose the set-points of one step, and keep a plan for the next ones up to date."""
