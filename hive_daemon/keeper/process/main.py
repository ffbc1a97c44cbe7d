"""A keeper's life, from an empty folder to the record of its program's end."""

import contextlib
import os
import traceback
from collections.abc import Callable
from pathlib import Path

from hive_daemon.keeper import system
from hive_daemon.keeper.disk.folder import START_FILE, EndedTerminal, claim, write_document
from hive_daemon.keeper.emulator import EmulatorUnavailable
from hive_daemon.keeper.process.lifetime import Lifetime
from hive_daemon.keeper.process.loop import Loop
from hive_daemon.keeper.process.operations import Operations
from hive_daemon.keeper.process.receipts import Receipts
from hive_daemon.keeper.process.server import KeeperServer
from hive_daemon.keeper.process.terminal import Terminal
from hive_daemon.keeper.process.waits import Waits
from hive_daemon.keeper.protocol import Launch
from hive_daemon.keeper.system.interface import Reading
from hive_daemon.keeper.wire import Refusal

FAULTS_FILE = "faults.log"
_FAULTS_MAX = 50


def keep(launch: Launch, report: Callable[[Refusal | None], None]) -> None:
    """Run a terminal until its program ends. `report` is called once, when it runs or has failed to.

    A folder that already has a keeper is reported as `exists`: two attempts at one call may both get here.
    """
    folder = Path(launch.folder)
    try:
        if not claim(folder):
            raise Refusal("exists", "The terminal already has a keeper.")
        keeper = _Keeper(launch)
    except EmulatorUnavailable as error:
        report(Refusal("invalid", f"Cannot start a terminal: {error}."))
    except OSError as error:
        report(
            Refusal("internal", f"Cannot start a terminal in {folder}: {error.strerror}. Check that disk.")
        )
    except Exception as error:
        report(Refusal.of(error))
    else:
        report(None)
        keeper.run()


class _Keeper:
    def __init__(self, launch: Launch) -> None:
        self._folder = Path(launch.folder)
        self._faults = 0
        self._loop = Loop(self._record_fault)
        listener = system.listen(self._folder)
        self._terminal = Terminal(launch, self._loop)
        self._waits = Waits(self._terminal, self._loop)
        self._receipts = Receipts()
        lifetime = Lifetime(self._terminal, self._loop, self._note_start)
        operations = Operations(self._terminal, self._waits, lifetime, self._receipts)
        self._server = KeeperServer(listener, self._loop, operations.serve, operations.disconnect)
        self._note_start()

    def _note_start(self) -> None:
        status = self._terminal.status(Reading.NO)
        write_document(self._folder / START_FILE, {"status": status.dump(), "keeper_pid": os.getpid()})

    def run(self) -> None:
        while self._terminal.exit_code is None:
            self._loop.turn(self._answer)
        # The record comes before the answers, so that nobody hears of an end and then finds it `lost`.
        with contextlib.suppress(OSError):
            status = self._terminal.status(Reading.NO)
            EndedTerminal(self._folder, status, self._terminal.output.grid()).save(self._receipts.by_key)
            if integration := self._terminal.program.integration:
                integration.command_file.remove()
        self._waits.check()
        self._server.close()
        self._terminal.pty.close()

    def _answer(self) -> None:
        if self._terminal.exit_code is None:
            self._waits.check()

    def _record_fault(self, error: Exception) -> None:
        """Where it happened, but not the exception's text, which may quote input."""
        self._faults += 1
        if self._faults <= _FAULTS_MAX:
            with (
                contextlib.suppress(OSError),
                open(self._folder / FAULTS_FILE, "a", encoding="utf-8") as file,
            ):
                file.writelines([*traceback.format_tb(error.__traceback__), f"{type(error).__name__}\n"])
