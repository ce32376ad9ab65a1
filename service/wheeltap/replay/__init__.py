"""Runs files through the service's own monitor, scores the alarms, and reports on them."""
