"""The durable, ordered log that stands between the doors and the engine."""
