"""Earlier versions of notes, kept by the system's git."""
