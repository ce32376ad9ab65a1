"""One train's state machine. It is deterministic, and has no clock, socket or file."""
