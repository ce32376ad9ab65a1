"""The shared intake, and the TCP and Kafka transports that feed it."""
