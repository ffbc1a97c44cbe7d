"""Fits hive into the machine: entries in editors' settings, and a service that keeps the daemon running."""
