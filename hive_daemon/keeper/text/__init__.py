"""A terminal's byte stream as text that an agent can read."""

from hive_daemon.keeper.text.renderer import Renderer, render
from hive_daemon.keeper.text.sequences import complete_length

__all__ = ["Renderer", "complete_length", "render"]
