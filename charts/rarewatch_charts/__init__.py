"""Control charts, baselines and change points for rare events, on numpy and scipy alone."""
