"""Half-Space Trees. river is slow to import, so only `estimator` uses it."""
