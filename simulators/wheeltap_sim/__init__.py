"""Simulated trains, faults and loggers."""
