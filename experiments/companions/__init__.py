"""The studies of the four companion papers; docs/companion-studies.md has their results."""
