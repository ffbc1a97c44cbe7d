"""Picks an emulator by name, and imports only that one."""

from collections.abc import Callable

from hive_daemon.keeper.emulator.interface import SCROLLBACK_ROWS, Emulator, Reply


class EmulatorUnavailable(ValueError):
    """The `emulator` setting names something that cannot run here."""


def preload(name: str) -> Callable[[int, int, Reply, int], Emulator]:
    """Import all that the emulator will ever need, so that a forked process shares it."""
    if name not in ("auto", "ghostty", "pyte"):
        raise EmulatorUnavailable(f'there is no emulator {name!r}; use "auto", "ghostty" or "pyte"')
    if name != "pyte":
        try:
            from hive_daemon.keeper.emulator.ghostty import GhosttyEmulator
        except (ImportError, OSError) as error:
            if name == "ghostty":
                raise EmulatorUnavailable(
                    f'libghostty-vt cannot be loaded here ({error}); set emulator = "auto" or "pyte"'
                ) from error
        else:
            return GhosttyEmulator
    from hive_daemon.keeper.emulator.portable import PyteEmulator

    return PyteEmulator


def create_emulator(
    name: str, cols: int, rows: int, reply: Reply, scrollback_rows: int = SCROLLBACK_ROWS
) -> Emulator:
    """A blank terminal. `reply` is called during `feed` with the answer to each query."""
    return preload(name)(cols, rows, reply, scrollback_rows)
