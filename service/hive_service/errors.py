"""The one exception of this package."""


class SetupError(Exception):
    """A step could not be done. The message names the cause and the way out."""
