"""SDM-GS-ALM under other settings, and against simpler methods on the same blocks."""
