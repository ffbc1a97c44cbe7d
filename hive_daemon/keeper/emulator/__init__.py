"""Terminal emulators behind one interface: libghostty-vt where it loads, hardened pyte everywhere."""

from hive_daemon.keeper.emulator.interface import SCROLLBACK_ROWS, Emulator, Reply

__all__ = ["Emulator", "EmulatorUnavailable", "create_emulator", "preload"]


class EmulatorUnavailable(ValueError):
    """The `emulator` setting names something that cannot run here."""


def preload(name: str) -> None:
    """Load all that the emulator will ever need, so that forked processes share it."""
    # cffi parses each C type on first use, which would cost every keeper 0.1 s and its own copy.
    emulator = create_emulator(name, 8, 2, lambda _: None)
    emulator.feed("\x1b[41m\n\ne\u0301\x1b[48;2;1;1;1m\x1b[K\x1b[18t".encode())
    emulator.screen()
    emulator.snapshot(1)
    emulator.idle()


def create_emulator(
    name: str, cols: int, rows: int, reply: Reply, scrollback_rows: int = SCROLLBACK_ROWS
) -> Emulator:
    """A blank terminal. `reply` is called during `feed` with the answer to each query."""
    if name not in ("auto", "ghostty", "pyte"):
        raise EmulatorUnavailable(f'there is no emulator {name!r}; use "auto", "ghostty" or "pyte"')
    if name != "pyte":  # Only the chosen emulator is imported.
        try:
            from hive_daemon.keeper.emulator.ghostty import GhosttyEmulator
        except (ImportError, OSError) as error:
            if name == "ghostty":
                raise EmulatorUnavailable(
                    f'libghostty-vt cannot be loaded here ({error}); set emulator = "auto" or "pyte"'
                ) from error
        else:
            return GhosttyEmulator(cols, rows, reply, scrollback_rows)
    from hive_daemon.keeper.emulator.portable import PyteEmulator

    return PyteEmulator(cols, rows, reply, scrollback_rows)
