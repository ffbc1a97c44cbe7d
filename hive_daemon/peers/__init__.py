"""Who is here, and the messages between them."""
