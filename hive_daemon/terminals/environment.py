"""A new terminal's variables: those of the client that asks for it, and never the daemon's.

The daemon has the variables of whichever editor happened to start it, with that project's secrets.
"""

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path

from hive_daemon.keeper.system import shell_command

# These describe the terminal, editor or service manager that the client runs in, and would be false here.
_FOREIGN = frozenset(
    {"COLUMNS", "LINES", "OLDPWD", "STY", "TERMCAP", "TMUX", "TMUX_PANE", "VTE_VERSION", "WINDOWID"}
    | {"TERM_PROGRAM", "TERM_PROGRAM_VERSION", "TERM_SESSION_ID", "HIVE_FAILPOINTS"}
    | {"INVOCATION_ID", "JOURNAL_STREAM", "NOTIFY_SOCKET", "WATCHDOG_PID", "WATCHDOG_USEC"}
)
# An editor's marks of one conversation. Among them are a socket and a token that speak into it.
_EDITOR_SESSION = re.compile(
    r"CLAUDECODE|CLAUDE_(PID|PROJECT_DIR|ENV_FILE|PLUGIN_\w+|CODE_\w+)|AI_AGENT|CURSOR_AGENT|GEMINI_CLI\w*"
    r"|OPENCODE(_PID)?|CODEX_(THREAD_ID|SANDBOX\w*)|(GEMINI|CURSOR)_PROJECT_DIR|WORKSPACE_FOLDER_PATHS"
)
# The user's own choices, which an editor that is started in a terminal needs too.
_EDITOR_SETTING = re.compile(
    r"CLAUDE_CODE_((USE|SKIP|ENABLE|DISABLE|MAX|CLIENT)_\w+|OAUTH_TOKEN)|GEMINI_CLI_(HOME|\w+_PATH)"
)
_AGENT = "SSH_AUTH_SOCK"
_LOCALE = ("LC_ALL", "LC_CTYPE", "LANG")
_USER_PATH = ("~/.local/bin", "/opt/homebrew/bin", "/run/current-system/sw/bin")
_SYSTEM_PATH = ("/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin")


class Environments:
    def __init__(self, home: Path) -> None:
        self._home = home
        self._last_agent: str | None = None

    def build(self, client: Mapping[str, str] | None, cwd: str, extra: Mapping[str, str]) -> dict[str, str]:
        source = client or {**_at_login(), "HIVE_HOME": str(self._home)}
        if sys.platform == "win32":  # Without PATHEXT, COMSPEC and their like, few programs run.
            source = {**_at_login(), **source}
        env = {name: value for name, value in source.items() if not _is_foreign(name)}
        if "OPENCODE" in source:
            env.pop("AGENT", None)
        env |= {"TERM": "xterm-256color", "COLORTERM": "truecolor", "PWD": cwd}
        if not any(env.get(name) for name in _LOCALE):
            env["LANG"] = "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8"
        # Some editors pass on no agent, and the socket of an earlier login is dead. A caller without an
        # environment may be on another machine, and is lent nobody's keys.
        agents = (env.get(_AGENT), self._last_agent, os.environ.get(_AGENT)) if client else ()
        if agent := next((agent for agent in agents if agent and os.path.exists(agent)), None):
            env[_AGENT] = self._last_agent = agent
        return {**env, **extra}


def _is_foreign(name: str) -> bool:
    return name in _FOREIGN or bool(_EDITOR_SESSION.fullmatch(name) and not _EDITOR_SETTING.fullmatch(name))


if sys.platform == "win32":
    from hive_common.windows import user_environment as _at_login
else:

    def _at_login() -> dict[str, str]:
        """What `login` sets. The shell's start-up files add the rest."""
        import pwd

        folders = map(os.path.expanduser, _USER_PATH + _SYSTEM_PATH)
        env = {"HOME": os.path.expanduser("~"), "PATH": ":".join(filter(os.path.isdir, folders))}
        if os.path.isdir(runtime := f"/run/user/{os.getuid()}"):
            env["XDG_RUNTIME_DIR"] = runtime
        try:
            user = pwd.getpwuid(os.getuid())
        except KeyError:  # A container may run under any number.
            return env
        return env | {"USER": user.pw_name, "LOGNAME": user.pw_name, "SHELL": shell_command(None, {})[0]}
