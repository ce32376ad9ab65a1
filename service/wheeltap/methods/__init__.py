"""Each offline method as a feature: its options, fit, back-test, prediction and report."""
