"""The SQLite database that the daemon and its fallbacks share."""
