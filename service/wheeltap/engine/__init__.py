"""The deterministic per-train monitor, and the worker that feeds it from the log."""
