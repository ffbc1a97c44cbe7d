"""The daemon: the core behind HTTP and WebSocket routes on loopback."""
