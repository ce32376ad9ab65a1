"""The shared intake, and the TCP and Kafka doors to it."""
