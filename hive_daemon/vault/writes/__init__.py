"""Atomic, durable, exactly-once changes to notes."""
