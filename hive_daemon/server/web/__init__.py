"""The web page: its files, its credentials and the figures that only it shows."""
