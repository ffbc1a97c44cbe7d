"""The `hive-mcp` command."""

from __future__ import annotations

import contextlib
import os
import signal
import sys

from hive_common import __version__
from hive_common.home import resolve_home
from hive_shim.jsonrpc import Pipes
from hive_shim.server import StdioServer

USAGE = """\
Usage: hive-mcp [--home DIR] [--name NAME] [--project DIR] [--no-autostart]

hive's MCP server on standard input and output. Editors launch it; `hive setup` tells them how.

Options:
  --home DIR      hive's home. Default: $HIVE_HOME, else the user's data folder.
  --name NAME     The name that other agents see. Default: from the editor and the folder.
  --project DIR   The folder that commands start in. Default: the editor's roots or project variable,
                  else the current folder.
  --no-autostart  Never start the daemon; without one, serve calls in this process.
  --version       Show the version and exit.
  -h, --help      Show this message and exit.
"""


def main() -> None:
    options = _parse(sys.argv[1:])
    home = resolve_home(options.get("--home"))
    for ending in ("SIGTERM", "SIGINT", "SIGHUP"):
        if hasattr(signal, ending):
            signal.signal(getattr(signal, ending), lambda *_: sys.exit(0))
    name, folder = options.get("--name"), options.get("--project")
    server = StdioServer(_take_stdio(), home, name, folder, autostart="--no-autostart" not in options)
    with contextlib.suppress(SystemExit):
        server.run()
    os._exit(0)  # Daemon threads may hold locks that the interpreter's own shutdown would wait for.


def _parse(words: list[str]) -> dict[str, str]:
    """By hand, because importing argparse takes a tenth of the shim's start-up time."""
    options: dict[str, str] = {}
    while words:
        flag, equals, value = words.pop(0).partition("=")
        if flag in ("-h", "--help", "--version"):
            print(f"hive-mcp {__version__}" if flag == "--version" else USAGE.rstrip())
            sys.exit(0)
        if flag == "--no-autostart" and not equals:
            options[flag] = ""
        elif flag in ("--home", "--name", "--project") and (equals or words):
            options[flag] = value if equals else words.pop(0)
        else:
            print(f"hive-mcp: {flag} is not an option, or lacks its value.\n\n{USAGE}", file=sys.stderr)
            sys.exit(2)
    return options


def _take_stdio() -> Pipes:
    """Keep the protocol's pipes away from stray prints and from the fallback's child processes."""
    pipes = Pipes(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    with open(os.devnull, "r+b") as nothing:
        os.dup2(nothing.fileno(), 0)
        os.dup2(nothing.fileno(), 1)
    return pipes
