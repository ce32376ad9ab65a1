"""Runs fitted models on one train's or unit's live data."""
