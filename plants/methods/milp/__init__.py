"""The MILP methods: a linearised model of each unit, solved by decomposition or all at once."""
