"""One module for each service manager. Any of them can render its definition on any platform."""
