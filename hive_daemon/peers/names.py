"""Peer names: which are allowed, and the one that a client gets when it asks for none."""

import re

from hive_daemon.base.errors import HiveError
from hive_daemon.peers.settings import NAME_MAX_CHARS

USER = "user"
"""The name and the id of the person at the command line or the web page."""

EVERYONE = "*"
_RESERVED = (USER, EVERYONE, "hive")
_PART_MAX_CHARS = 28


def check(name: str) -> None:
    if not 0 < len(name) <= NAME_MAX_CHARS:
        problem = f"must have 1 to {NAME_MAX_CHARS} characters"
    elif ":" in name:
        problem = "cannot hold `:`, which separates a node from a name"
    elif not name.isprintable() or name != name.strip():
        problem = "cannot hold control characters, or start or end with a space"
    elif name.lower() in _RESERVED:
        problem = f"cannot be `{name}`, which is reserved"
    else:
        return
    raise HiveError("invalid", f"A peer's name {problem}. Choose another.")


def repaired(asked: str | None) -> str | None:
    """The nearest allowed name. A hello is never refused over its name, as that would cost every tool."""
    name = "".join(c if c.isprintable() and c != ":" else "-" for c in (asked or "")[:NAME_MAX_CHARS]).strip()
    return f"{name}-agent" if name.lower() in _RESERVED else name or None


def derived(client: str, cwd: str | None) -> str:
    """For example `claude-code@shop`, for Claude Code working in `/src/shop`."""
    editor = _slug(re.sub(r"(?i)[-_ ]mcp[-_ ]client$", "", client)) or "agent"
    folder = _slug(re.split(r"[/\\]", (cwd or "").rstrip("/\\"))[-1])
    return f"{editor}@{folder}" if folder else repaired(editor) or editor


def _slug(text: str) -> str:
    return re.sub(r"[^\w.]+", "-", text.lower())[:_PART_MAX_CHARS].strip("-.")
