"""Fitting on stored history: the schedule, the runner and the process that it starts."""
