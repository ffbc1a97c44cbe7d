"""Linux and macOS: the keeper's socket, and the user's shell."""

import contextlib
import os
import pwd
import re
import shlex
import socket
import sys
from collections.abc import Mapping
from pathlib import Path

from hive_daemon.keeper.system.addresses import short_address
from hive_daemon.keeper.system.interface import Listener

assert sys.platform != "win32"

_SOCKET_FILE = "socket"
_SHELL_SYNTAX = re.compile(r"[][|&;<>()$`\\*?{}~#!\n]|^\s*\w+=")
_BUILTINS = frozenset(
    {".", ":", "builtin", "cd", "command", "eval", "exec", "exit", "export", "read", "set", "source"}
    | {"time", "trap", "type", "ulimit", "umask", "wait"}
)


def listen(folder: Path) -> Listener:
    sock = socket.socket(socket.AF_UNIX)
    with short_address(folder / _SOCKET_FILE) as address:
        sock.bind(address)
        os.chmod(address, 0o600)
    sock.listen(128)
    return Listener(sock, b"")


def connect(folder: Path) -> socket.socket:
    """Raises FileNotFoundError or ConnectionError if, and only if, no keeper is there."""
    sock = socket.socket(socket.AF_UNIX)
    sock.setblocking(False)
    try:
        with short_address(folder / _SOCKET_FILE) as address:
            sock.connect(address)
    except OSError:
        sock.close()
        raise
    return sock


def shell_command(command: str | None, env: Mapping[str, str]) -> list[str]:
    """The arguments that start the user's shell, or that run a command line.

    A plain program with arguments needs no shell, so that its absence is an error and its pid is its own.
    """
    shell = env.get("SHELL") or _login_shell()
    if command is None:
        return [shell]
    with contextlib.suppress(ValueError):
        words = [] if _SHELL_SYNTAX.search(command) else shlex.split(command)
        if words and words[0] not in _BUILTINS:
            return words
    return [shell, "-c", command]


def _login_shell() -> str:
    try:
        shell = pwd.getpwuid(os.getuid()).pw_shell
    except KeyError:
        shell = ""
    return "/bin/sh" if os.path.basename(shell) in ("", "nologin", "false") else shell
