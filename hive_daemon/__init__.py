"""The hive daemon: terminals, vault, peers and links behind one core."""
