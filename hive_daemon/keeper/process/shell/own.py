"""The shell that a terminal was started with. It reads hive's script and commands from files."""

import os
from pathlib import Path

from hive_daemon.keeper.process.keys import BRACKETED_PASTE_MODE
from hive_daemon.keeper.process.program import Integration
from hive_daemon.keeper.process.shell.dialects import Dialect, find_dialect, shell_name
from hive_daemon.keeper.process.shell.marked import MarkedShell, ShellHost
from hive_daemon.keeper.process.shell.state import Phase, Shell
from hive_daemon.keeper.protocol import RunRequest
from hive_daemon.keeper.system.interface import Reading

_STARTING_QUIET_S = 3.0
_INTERACTIVE_FLAGS = ("-i", "-l", "-il", "-li", "--login", "--interactive")


class OwnShell(MarkedShell):
    """Start-up files may `exec` another shell. It is STARTING until that has been given its own script."""

    patience_s = 1.5

    def __init__(self, host: ShellHost, state: Shell, integration: Integration) -> None:
        super().__init__(host, state, integration.dialect, integration.nonce)
        self.arguments = integration.argv
        self._integration = integration

    def settled(self) -> bool:
        if self.state.phase is Phase.STARTING and self._host.evidence() is not Reading.NO:
            return not self._join() and not self.state.echo.holding
        return super().settled()

    def in_transit(self) -> bool:
        """Start-up files often wait for input only briefly."""
        if self.state.phase is Phase.STARTING:
            return self._host.quiet_s < _STARTING_QUIET_S
        return super().in_transit()

    def advance(self) -> bool:
        if self.state.phase is Phase.STARTING:
            return self.state.echo.holding or self._successor() is not None
        return super().advance()

    def _load(self, request: RunRequest) -> None:
        self._integration.command_file.write(self.dialect.order(request))

    def _in_front(self) -> bool:
        return self._host.program.pty.in_foreground()

    def _successor(self) -> Dialect | None:
        """The shell that has replaced ours, once its line editor asks for pastes."""
        argv = self._host.program.pty.arguments() if self._host.output.mode(BRACKETED_PASTE_MODE) else []
        if not argv or argv == self.arguments or not all(word in _INTERACTIVE_FLAGS for word in argv[1:]):
            return None
        dialect = find_dialect(argv[0])
        return dialect if dialect and dialect.join else None

    def _join(self) -> bool:
        """Give a successor that waits at its prompt the script. Returns whether there was one."""
        program, dialect = self._host.program, self._successor()
        if self.state.phase is not Phase.STARTING or not (dialect and dialect.join and self._in_front()):
            return False
        self._adopt(dialect)
        self.arguments = program.pty.arguments()
        program.shell = shell_name(self.arguments[0])
        self._load(self._request)
        line = os.fsencode(dialect.join(Path(program.launch.folder), self._integration.nonce))
        self.state.echo.hold(line)
        line = b"\x1b[200~%b\x1b[201~" % line if dialect.pastes else line
        self._host.press(program.pty.line_mode().erase + line + dialect.enter)
        return True
