"""`hive doctor`: named checks that do not depend on each other."""
