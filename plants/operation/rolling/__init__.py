"""The rolling horizon: plan on forecasts, settle on what happened, and carry the state on."""
