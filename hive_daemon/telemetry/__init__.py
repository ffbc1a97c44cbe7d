"""Metrics, the log, the black box and the stall clock."""
