"""The numerical methods, each usable alone."""
