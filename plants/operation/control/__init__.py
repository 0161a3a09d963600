"""Run a plant step by step on what is measured, with no sight of the future."""
