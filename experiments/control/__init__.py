"""Run a plan that was made without the dynamics on the real unit, safely, and score it."""
