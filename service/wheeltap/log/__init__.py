"""The durable, ordered log between the transports and the engine."""
