"""A keeper's life, from an empty folder to the record of its program's end."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from hive_daemon.keeper import system
from hive_daemon.keeper.disk.folder import EndedTerminal, claim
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


def keep(launch: Launch, report: Callable[[Refusal | None], None]) -> None:
    """Run a terminal until its program ends. `report` is called once, when it runs or has failed to.

    A folder that already has a keeper is reported as `exists`: two attempts at one call may both get here.
    """
    folder = Path(launch.folder)
    try:
        if not claim(folder):
            raise Refusal("exists", "The terminal already has a keeper.")
        loop = Loop(folder / "faults.log")
        listener = system.listen(folder)
        terminal = Terminal(launch, loop)
        waits, receipts = Waits(terminal, loop), Receipts()
        operations = Operations(terminal, waits, Lifetime(terminal, loop), receipts)
        server = KeeperServer(listener, loop, operations.serve, operations.disconnect)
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
        while terminal.exit_code is None:
            loop.turn(waits.check)
        # The record comes before the answers, so that nobody hears of an end and then finds it `lost`.
        with contextlib.suppress(OSError):
            EndedTerminal(folder, terminal.status(Reading.NO), terminal.output.grid()).save(receipts.by_key)
            if integration := terminal.program.integration:
                integration.command_file.remove()
        waits.check()
        server.close()
        terminal.pty.close()
