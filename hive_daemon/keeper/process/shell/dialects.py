"""How each kind of shell is made to report its prompts and exit codes, and to run a command from a file."""

import base64
import os
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from hive_daemon.keeper.disk.journal import open_private
from hive_daemon.keeper.process.shell import cmd
from hive_daemon.keeper.process.shell.variables import PIPE_FILE
from hive_daemon.keeper.protocol import RunRequest

COMMAND_FILE = "command"
_LATE_SCRIPT_FILE = "__hive_startup"
_TRIGGER = rb' \eval "$__hive"'
_SHORTCUT = b"\x1b[7771~"
_BASH_SHORTCUT = b"\036k" + _TRIGGER + b"\036e"
"""One key clears the line, and one enters it. readline would redraw after each character of a macro."""
_ONLY_COMMENTS = re.compile(r"(?:[ \t\n]*+#.*+)++[ \t\n]*")

# Read now, since an upgrade may replace the files under a running fork server.
SCRIPTS = {path.name: path.read_text("utf-8") for path in Path(__file__).with_name("scripts").glob("*.*")}


@dataclass(frozen=True)
class Dialect:
    prepare: Callable[[list[str], dict[str, str], Path, str], list[str] | None]
    """(arguments, environment, folder, nonce): writes start-up files into the folder, edits the
    environment and returns the arguments to use; or None if these arguments are no interactive shell."""
    order: Callable[[RunRequest], str]
    """The text of the command file."""
    trigger: bytes = _TRIGGER
    """The line that makes the shell run the command file."""
    shortcut: bytes | None = None
    """Enters the trigger by keys that the script binds, whatever the editing mode and the user's keys."""
    join: Callable[[Path, str], str] | None = None
    """(folder, nonce): writes the script for a shell that is already running, and returns the line that
    reads it."""
    pastes: bool = True
    """Whether that line is best pasted, which works in every editing mode. fish would drop the leading
    space that keeps it out of the history."""
    enter: bytes = b"\n"
    """Unlike a carriage return, this also ends a line in a terminal that a program has left raw."""
    marks_start: bool = True
    """Whether the shell sends the `C` mark before it runs a typed command."""
    quote: Callable[[str], str] | None = shlex.quote
    """For the folder of a `cd` that hive runs before a command. None leaves it all to the command file."""
    farewell: bytes = b""
    """What the shell itself prints for the command `exit`."""
    command_file: str = COMMAND_FILE
    mark_end: str = "\a"


def write_script(path: Path, text: str) -> str:
    with open(path, "w", encoding="utf-8", errors="surrogateescape", newline="", opener=open_private) as file:
        file.write(text)
    return str(path)


def _script(name: str, folder: Path | None, nonce: str, more: str = "", **variables: str) -> str:
    """One of `SCRIPTS`, after the variables that it reads. A nested shell has no `folder`."""
    file, pipe = (str(folder / COMMAND_FILE), str(folder / PIPE_FILE)) if folder else ("", "")
    variables |= {"nonce": nonce, "file": file, "pipe": pipe}
    if name == "fish.fish":
        lines = [f"set -g __hive_{key} {_quote_fish(value)}\n" for key, value in variables.items()]
    else:
        lines = [f"__hive_{key}={shlex.quote(value)}\n" for key, value in variables.items()]
    return "".join(lines) + SCRIPTS[name].replace("# include common.sh\n", SCRIPTS["common.sh"] + more)


def nested_script(shell: str, nonce: str, variable: str, fetch: str) -> str:
    """For a running shell whose trigger evaluates `variable`, and which reads its commands with `fetch`."""
    if shell == "fish":
        script = _script("fish.fish", None, nonce, fetch=fetch)
        script += f"set -g {variable} $__hive\n__hive_mark R\n"
    else:
        more = SCRIPTS["nested.sh"] + f"{variable}='\\eval \"$__hive\"'\n"
        name = f"{shell}.sh" if shell in ("bash", "zsh") else "sh.sh"
        script = _script(name, None, nonce, more, rc="done", fetch=fetch)
    return re.sub(r"(?m)^ *#.*\n|^ +", "", script)


def _prepare_bash(argv: list[str], env: dict[str, str], folder: Path, nonce: str) -> list[str] | None:
    flags = set(argv[1:])
    if not flags <= {"-i", "-l", "--login", "--norc", "--noprofile"}:
        return None
    login = flags & {"-l", "--login"}
    rc = "" if ("--noprofile" if login else "--norc") in flags else "login" if login else "user"
    script = write_script(folder / "bashrc", _script("bash.sh", folder, nonce, rc=rc))
    return [argv[0], "--rcfile", script, "-i"]


def _prepare_zsh(argv: list[str], env: dict[str, str], folder: Path, nonce: str) -> list[str] | None:
    flags = set(argv[1:])
    if not flags <= {"-i", "-l", "--login", "-f", "--no-rcs"}:
        return None
    bare = flags & {"-f", "--no-rcs"}
    script = _script("zsh.sh", folder, nonce, zdotdir=env.get("ZDOTDIR", ""), rc="" if bare else "user")
    write_script(folder / ".zshenv", script)
    env["ZDOTDIR"] = str(folder)
    return [argv[0], "-i", *(flags - bare - {"-i"})]


def _prepare_sh(argv: list[str], env: dict[str, str], folder: Path, nonce: str) -> list[str] | None:
    if not set(argv[1:]) <= {"-i", "-l"}:
        return None
    script = write_script(folder / "shrc", _script("sh.sh", folder, nonce, rc=env.get("ENV", "")))
    # The shell expands ENV, and would mangle a path that holds `$` or a backtick.
    env |= {"ENV": "$__hive_script", "__hive_script": script}
    return [*argv, "-i"]


def _prepare_fish(argv: list[str], env: dict[str, str], folder: Path, nonce: str) -> list[str] | None:
    if not set(argv[1:]) <= {"-i", "-l", "--login", "-N", "--no-config", "-P", "--private"}:
        return None
    script = write_script(folder / "init.fish", _script("fish.fish", folder, nonce))
    return [*argv, "--init-command", f"source {_quote_fish(script)}"]


def _prepare_powershell(argv: list[str], env: dict[str, str], folder: Path, nonce: str) -> list[str] | None:
    flags = {flag.lower() for flag in argv[1:]}
    if not flags <= {"-nologo", "-noprofile", "-login"}:
        return None
    # On the command line, since an execution policy may forbid script files. It runs after the profile.
    file = _quote_powershell(str(folder / COMMAND_FILE))
    head = f"$global:__hive_nonce = '{nonce}'\n$global:__hive_file = {file}\n"
    encoded = base64.b64encode((head + SCRIPTS["powershell.ps1"]).encode("utf-16-le")).decode()
    return [*argv, *([] if "-nologo" in flags else ["-NoLogo"]), "-NoExit", "-EncodedCommand", encoded]


def _quote_powershell(text: str) -> str:
    # PowerShell ends a string at a typographic quote too.
    return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", text) + "'"


def _quote_fish(text: str) -> str:
    return "'" + re.sub(r"['\\]", r"\\\g<0>", text) + "'"


def _join_posix(name: str, folder: Path, nonce: str) -> str:
    script = _script(name, folder, nonce, rc="done")
    return f" . {shlex.quote(write_script(folder / _LATE_SCRIPT_FILE, script))}"


def _join_fish(folder: Path, nonce: str) -> str:
    script = _script("fish.fish", folder, nonce) + "__hive_mark R\n"
    return f" source {_quote_fish(write_script(folder / _LATE_SCRIPT_FILE, script))}"


def _order_posix(request: RunRequest) -> str:
    if _ONLY_COMMENTS.fullmatch(request.command):  # It would end with the previous command's exit code.
        request = replace(request, command=":")
    line = request.stdin and rf'\eval "$__hive_command" <{shlex.quote(request.stdin)}'
    values = {"command": request.command, "line": line, "cwd": request.cwd}
    return " ".join(f"__hive_{name}={shlex.quote(value or '')}" for name, value in values.items()) + "\n"


def _order_fish(request: RunRequest) -> str:
    line = request.stdin and f"eval $__hive_command <{_quote_fish(request.stdin)}"
    values = {"command": request.command, "line": line or request.command, "cwd": request.cwd}
    return "".join(f"set -g __hive_{name} {_quote_fish(value or '')}\n" for name, value in values.items())


def _order_powershell(request: RunRequest) -> str:
    """PowerShell cannot redirect standard input."""
    return f"{request.cwd or ''}\0{request.command}"


_SH = Dialect(_prepare_sh, _order_posix, marks_start=False)
_POWERSHELL = Dialect(
    _prepare_powershell, _order_powershell, b". $__hive", enter=b"\r", marks_start=False, quote=None
)
_DIALECTS = {
    "cmd": Dialect(
        cmd.prepare,
        cmd.order,
        cmd.TRIGGER,
        enter=b"\r",
        marks_start=False,
        quote=None,
        command_file=cmd.COMMAND_FILE,
        mark_end=cmd.MARK_END,
    ),
    "pwsh": _POWERSHELL,
    "powershell": _POWERSHELL,
    "bash": Dialect(
        _prepare_bash,
        _order_posix,
        shortcut=_BASH_SHORTCUT,
        join=partial(_join_posix, "bash.sh"),
        farewell=b"exit\r\n",
    ),
    "zsh": Dialect(_prepare_zsh, _order_posix, shortcut=_SHORTCUT, join=partial(_join_posix, "zsh.sh")),
    "fish": Dialect(
        _prepare_fish, _order_fish, b' eval "$__hive"', _SHORTCUT, _join_fish, pastes=False, quote=_quote_fish
    ),
    "sh": _SH,
    "dash": _SH,
    "ash": _SH,
}


def shell_name(program: str) -> str:
    """A login shell has a dash before its name."""
    return os.path.basename(program).lower().removesuffix(".exe").removeprefix("-")


def find_dialect(program: str) -> Dialect | None:
    return _DIALECTS.get(shell_name(program))
