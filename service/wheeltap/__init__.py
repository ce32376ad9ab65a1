"""Tells a railway's maintenance team which train is about to fail, and why."""
