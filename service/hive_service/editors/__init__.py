"""Registering the shim with editors."""
