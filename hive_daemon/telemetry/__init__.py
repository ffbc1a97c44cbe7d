"""Metrics, the log and the black box."""
