"""From the blend of plans that SDM-GS-ALM leaves to a schedule that the plant can run."""
