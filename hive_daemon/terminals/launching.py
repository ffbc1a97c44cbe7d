"""Checks of what a program is started with. A refusal is stored, so none quotes a command or a variable."""

import errno
import os
import stat

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.store.faults import before_effect
from hive_daemon.terminals.tools import OpenTerminal, RunCommand, StartCommand

Opening = OpenTerminal | RunCommand | StartCommand

_NO_FOLDER = (errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.ELOOP, errno.ENAMETOOLONG, errno.EINVAL)


def check_launch(call: Call[Opening]) -> None:
    args = call.args
    if args.node:  # A call for a linked machine is taken away before it gets here.
        raise HiveError("not_found", f"No link is called {args.node[:60]!r}. `hive link ls` lists them.")
    if args.command is not None and not args.command.strip():
        raise HiveError("invalid", "`command` is empty. Give a command line.")
    if isinstance(args, OpenTerminal) and args.restart != "never" and args.command is None:
        raise HiveError("invalid", "`restart` is for a program, not a shell. Give its `command`.")
    env = args.env or {} if isinstance(args, OpenTerminal) else {}
    if any(not name or "=" in name for name in env):
        raise HiveError("invalid", "A name in `env` is empty or holds `=`. Give names and values apart.")
    stdin = args.stdin if isinstance(args, StartCommand) else None
    texts = {"command": args.command, "cwd": args.cwd, "env": "".join([*env, *env.values()]), "stdin": stdin}
    for what, text in texts.items():
        if text and "\0" in text:
            message = f"`{what}` holds a NUL character, which no program can be given. Remove it."
            raise HiveError("invalid", message)


def launch_folder(call: Call[Opening]) -> str:
    """The folder for a new terminal: `cwd`, seen from the caller's folder, or that folder itself."""
    with before_effect():
        if not is_folder(base := call.caller.hello.cwd or ""):
            base = home if is_folder(home := os.path.expanduser("~")) else os.sep
    return os.path.abspath(os.path.join(base, os.path.expanduser(call.args.cwd or "")))


def check_folder(folder: str) -> None:
    if not is_folder(folder):
        raise HiveError(
            "not_found", f"The folder {folder[:300]!r} does not exist. Create it, or correct `cwd`."
        )
    if not os.access(folder, os.X_OK):
        raise HiveError("invalid", f"The folder {folder[:300]!r} cannot be entered. Check its permissions.")


def is_folder(path: str) -> bool:
    """`os.path.isdir` takes a failing disk for a missing folder, and a program would start elsewhere."""
    try:
        return stat.S_ISDIR(os.stat(path).st_mode)
    except OSError as error:
        if error.errno in _NO_FOLDER:
            return False
        raise
