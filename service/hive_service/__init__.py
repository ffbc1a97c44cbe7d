"""Registers hive with editors and with the service manager of each operating system."""
