"""Starts a terminal's program, with the integration that its kind of shell allows."""

import os
import sys
from io import FileIO
from pathlib import Path
from typing import NamedTuple

from hive_daemon.keeper import system
from hive_daemon.keeper.disk.journal import open_private
from hive_daemon.keeper.process.shell.dialects import Dialect, find_dialect, shell_name
from hive_daemon.keeper.process.shell.variables import ExportedVariables, exports_script
from hive_daemon.keeper.protocol import Launch
from hive_daemon.keeper.system.interface import Pty
from hive_daemon.keeper.wire import Refusal

if sys.platform == "win32":
    from hive_daemon.keeper.system.windows_pty import WindowsPty as SystemPty
else:
    from hive_daemon.keeper.system.posix_pty import PosixPty as SystemPty

_EXPORTS_MAX_BYTES = 120_000  # Linux refuses a variable of 128 KiB.


class CommandFile:
    """Kept open and overwritten in place: replacing a file makes some file systems write it out first.

    It is never empty, so it keeps one block of the disk, in which a command fits when the disk is full.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = FileIO(str(path), "w", opener=open_private)
        self._size = self._file.write(b"\n")

    def write(self, text: str) -> None:
        data = text.encode(errors="surrogateescape")
        size = len(data)
        self._size = max(self._size, size)
        try:
            self._file.seek(0)
            while data:
                data = data[self._file.write(data) :]
            if size < self._size:  # It is slow even if it cuts nothing.
                self._size = self._file.truncate()
        except OSError as error:
            raise Refusal(
                "unwritable",
                f"The command was not run: {error.strerror} in {self._path.parent}. Free some space with a "
                "short command, or type one with terminal_send.",
            ) from error

    def remove(self) -> None:
        self._file.close()
        self._path.unlink(missing_ok=True)


class Integration(NamedTuple):
    dialect: Dialect
    nonce: str
    command_file: CommandFile
    argv: list[str]


class Program:
    def __init__(self, launch: Launch) -> None:
        self.launch = launch
        self.variables = ExportedVariables(launch.env)
        argv = _arguments(launch)
        self.integration = self._integrate(argv)
        self.shell = shell_name(argv[0]) if self.integration or launch.command is None else None
        """Its name, if it is a shell."""
        try:
            self.pty: Pty = SystemPty(self.integration.argv if self.integration else argv, launch)
        except OSError as error:
            code = "not_found" if isinstance(error, FileNotFoundError) else "invalid"
            remedy = "Check its name and PATH." if launch.command else "Check the variable SHELL."
            remedy = remedy if error.errno else "Run `hive doctor`."  # The system's fault, not the program's.
            raise Refusal(code, f"Cannot start {argv[0][:200]!r}: {error.strerror}. {remedy}") from error

    def _integrate(self, argv: list[str]) -> Integration | None:
        launch, folder, nonce = self.launch, Path(self.launch.folder), os.urandom(6).hex()
        dialect = find_dialect(argv[0])
        if not dialect or not (prepared := dialect.prepare(argv, launch.env, folder, nonce)):
            return None
        if launch.restart:
            raise Refusal("invalid", "`restart` is for a program, not a shell. Give the program's `command`.")
        self.variables.open(folder)
        script = exports_script(launch.exports or {})
        if sys.platform != "win32" and 0 < len(script) < _EXPORTS_MAX_BYTES:
            launch.env["__hive_exports"] = os.fsdecode(script)
        return Integration(dialect, nonce, CommandFile(folder / dialect.command_file), prepared)


def _arguments(launch: Launch) -> list[str]:
    argv = system.shell_command(launch.command, launch.env)
    if not launch.login or sys.platform == "win32":
        return argv
    if launch.command is None or (len(argv) == 1 and find_dialect(argv[0])):
        return [*argv, "-l"]
    if find_dialect(argv[0]) and "-c" not in argv:  # Its flags are the caller's choice.
        return argv
    return [*system.shell_command(None, launch.env), "-l", "-c", launch.command]
