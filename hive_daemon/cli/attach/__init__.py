"""`hive attach`: a person's own terminal as a window on one of hive's."""
