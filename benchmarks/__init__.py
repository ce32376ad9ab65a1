"""Speed, memory and quality, measured. Run them with `python -m benchmarks`."""
