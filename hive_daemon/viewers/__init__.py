"""People watching terminals: both ends of the stream protocol, with no transport of their own."""
