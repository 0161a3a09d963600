"""What all methods optimise: the step model of each unit, linked by the site."""
