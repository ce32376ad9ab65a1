"""The worker that feeds the trains' monitors from the log, and checkpoints them."""
