"""Anomalies of an air production unit: Half-Space Trees and a one-class nearest neighbour."""
