"""How each kind of shell is made to report its prompts and exit codes, and to run a command from a file."""

import os
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hive_daemon.keeper import powershell
from hive_daemon.keeper.journal import open_private

COMMAND_FILE = "command"

# Read now, since an upgrade may replace the files under a running fork server.
SCRIPTS = {path.name: path.read_text("utf-8") for path in Path(__file__).with_name("scripts").glob("*.*")}


@dataclass(frozen=True)
class Dialect:
    prepare: Callable[[list[str], dict[str, str], Path, str], list[str] | None]
    """(arguments, environment, folder, nonce): writes start-up files into the folder, edits the
    environment and returns the arguments to use; or None if these arguments are no interactive shell."""
    order: Callable[[str, str | None], str]
    """(command, folder to change to): the text of the command file."""
    trigger: bytes = b' eval "$__hive"'
    """The line that makes the shell run the command file."""
    erase: bytes = b"\x15"
    """Typed before the trigger, to clear the line."""
    marks_start: bool = True
    """Whether the shell sends the `C` mark before it runs a typed command."""
    farewell: bytes = b""
    """What the shell itself prints when a command makes it exit."""


def write_script(path: Path, text: str) -> str:
    with open(path, "w", encoding="utf-8", errors="surrogateescape", opener=open_private) as file:
        file.write(text)
    return str(path)


def _posix_script(name: str, folder: Path, nonce: str, **variables: str) -> str:
    variables |= {"nonce": nonce, "file": str(folder / COMMAND_FILE)}
    assignments = "".join(f"__hive_{key}={shlex.quote(value)}\n" for key, value in variables.items())
    return assignments + SCRIPTS[name].replace("# include common.sh\n", SCRIPTS["common.sh"])


def _prepare_bash(argv: list[str], env: dict[str, str], folder: Path, nonce: str) -> list[str] | None:
    flags = set(argv[1:])
    if not flags <= {"-i", "-l", "--login", "--norc", "--noprofile"}:
        return None
    login = flags & {"-l", "--login"}
    rc = "" if ("--noprofile" if login else "--norc") in flags else "login" if login else "user"
    script = write_script(folder / "bashrc", _posix_script("bash.sh", folder, nonce, rc=rc))
    return [argv[0], "--rcfile", script, "-i"]


def _prepare_zsh(argv: list[str], env: dict[str, str], folder: Path, nonce: str) -> list[str] | None:
    flags = set(argv[1:])
    if not flags <= {"-i", "-l", "--login", "-f", "--no-rcs"}:
        return None
    bare = flags & {"-f", "--no-rcs"}
    script = _posix_script("zsh.sh", folder, nonce, zdotdir=env.get("ZDOTDIR", ""), rc="" if bare else "user")
    write_script(folder / ".zshenv", script)
    env["ZDOTDIR"] = str(folder)
    return [argv[0], "-i", *(flags - bare - {"-i"})]


def _prepare_sh(argv: list[str], env: dict[str, str], folder: Path, nonce: str) -> list[str] | None:
    if not set(argv[1:]) <= {"-i", "-l"}:
        return None
    script = write_script(folder / "shrc", _posix_script("sh.sh", folder, nonce, rc=env.get("ENV", "")))
    # The shell expands ENV, and would mangle a path that holds `$` or a backtick.
    env |= {"ENV": "$__hive_script", "__hive_script": script}
    return [*argv, "-i"]


def _prepare_fish(argv: list[str], env: dict[str, str], folder: Path, nonce: str) -> list[str] | None:
    if not set(argv[1:]) <= {"-i", "-l", "--login", "-N", "--no-config", "-P", "--private"}:
        return None
    head = f"set -g __hive_nonce {nonce}\nset -g __hive_file {_quote_fish(str(folder / COMMAND_FILE))}\n"
    script = write_script(folder / "init.fish", head + SCRIPTS["fish.fish"])
    return [*argv, "--init-command", f"source {_quote_fish(script)}"]


def _prepare_powershell(argv: list[str], env: dict[str, str], folder: Path, nonce: str) -> list[str] | None:
    return powershell.arguments(argv, SCRIPTS["powershell.ps1"], folder / COMMAND_FILE, nonce)


def _quote_fish(text: str) -> str:
    return "'" + re.sub(r"['\\]", r"\\\g<0>", text) + "'"


def _within(command: str, cwd: str | None, quote: Callable[[str], str]) -> str:
    return quote(f"cd {quote(cwd)} && eval {quote(command)}" if cwd else command)


def _order_posix(command: str, cwd: str | None) -> str:
    return f"__hive_command={_within(command, cwd, shlex.quote)}\n"


def _order_fish(command: str, cwd: str | None) -> str:
    return f"set -g __hive_command {_within(command, cwd, _quote_fish)}\n"


_SH = Dialect(_prepare_sh, _order_posix, marks_start=False)
# No key clears PowerShell's line in every editing mode; a line that is not empty gets an interrupt anyway.
_POWERSHELL = Dialect(_prepare_powershell, powershell.order, b". $__hive", erase=b"", marks_start=False)
_DIALECTS = {
    "pwsh": _POWERSHELL,
    "powershell": _POWERSHELL,
    "bash": Dialect(_prepare_bash, _order_posix, farewell=b"exit\r\n"),
    "zsh": Dialect(_prepare_zsh, _order_posix),
    "fish": Dialect(_prepare_fish, _order_fish, erase=b"\x1b[7771~"),
    "sh": _SH,
    "dash": _SH,
    "ash": _SH,
}


def shell_name(program: str) -> str:
    return os.path.basename(program).lower().removesuffix(".exe")


def find_dialect(program: str) -> Dialect | None:
    return _DIALECTS.get(shell_name(program))
