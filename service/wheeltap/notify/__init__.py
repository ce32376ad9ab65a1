"""Tells other systems of alarm changes, from the durable outbox."""
