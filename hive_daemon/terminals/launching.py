"""The folder and environment of a new terminal: those of the client that asks for it, not the daemon's."""

import os
import sys
from collections.abc import Mapping

from hive_daemon.base.caller import Caller
from hive_daemon.base.errors import HiveError

# These describe the terminal, editor or service manager that the client runs in, and would be lies here.
_FOREIGN = frozenset(
    {
        "COLUMNS",
        "LINES",
        "OLDPWD",
        "STY",
        "TERMCAP",
        "TERM_PROGRAM",
        "TERM_PROGRAM_VERSION",
        "TERM_SESSION_ID",
    }
    | {"TMUX", "TMUX_PANE", "VTE_VERSION", "WINDOWID", "HIVE_FAILPOINTS"}
    | {"INVOCATION_ID", "JOURNAL_STREAM", "NOTIFY_SOCKET", "WATCHDOG_PID", "WATCHDOG_USEC"}
)
_AGENT = "SSH_AUTH_SOCK"
_LOCALE = ("LC_ALL", "LC_CTYPE", "LANG")


def check_text(text: str, what: str) -> str:
    if "\0" in text:
        raise HiveError(
            "invalid", f"`{what}` holds a NUL character, which no program can be given. Remove it."
        )
    return text


def check_command(command: str) -> str:
    if not command.strip():
        raise HiveError("invalid", "`command` is empty. Give a command line.")
    return check_text(command, "command")


def resolve_folder(caller: Caller, given: str | None) -> str:
    """`given`, seen from the caller's folder; or the caller's folder itself."""
    base = caller.hello.cwd
    if not base or not os.path.isdir(base):
        base = os.path.expanduser("~")
    if given is None:
        return base if os.path.isdir(base) else os.path.abspath(os.sep)
    folder = os.path.abspath(os.path.join(base, os.path.expanduser(check_text(given, "cwd"))))
    if not os.path.isdir(folder):
        raise HiveError(
            "not_found", f"The folder {folder[:300]!r} does not exist. Create it, or correct `cwd`."
        )
    if not os.access(folder, os.X_OK):
        raise HiveError("invalid", f"The folder {folder[:300]!r} cannot be entered. Check its permissions.")
    return folder


def check_variables(variables: Mapping[str, str]) -> Mapping[str, str]:
    for name, value in variables.items():
        if not name or "=" in name:
            raise HiveError("invalid", "A name in `env` is empty or holds `=`. Give names and values apart.")
        check_text(name + value, "env")
    return variables


class Environments:
    def __init__(self) -> None:
        self._last_agent: str | None = None

    def build(self, caller: Caller, cwd: str, extra: Mapping[str, str]) -> dict[str, str]:
        source = caller.hello.env or os.environ
        env = {name: value for name, value in source.items() if name not in _FOREIGN}
        env |= {"TERM": "xterm-256color", "COLORTERM": "truecolor", "PWD": cwd}
        if not any(env.get(name) for name in _LOCALE):
            env["LANG"] = "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8"
        # Some editors pass on no agent, and the socket of an earlier login is dead.
        for agent in (env.get(_AGENT), self._last_agent, os.environ.get(_AGENT)):
            if agent and os.path.exists(agent):
                env[_AGENT] = self._last_agent = agent
                break
        return {**env, **extra}
