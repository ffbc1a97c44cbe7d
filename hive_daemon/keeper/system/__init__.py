"""Chooses the platform. Its `Pty` is left to `process/program.py`, since only a keeper needs that."""

import sys

from hive_daemon.keeper.system.interface import Spawner

if sys.platform == "win32":
    from hive_daemon.keeper.system.windows import connect, listen, shell_command
else:
    from hive_daemon.keeper.system.posix import connect, listen, shell_command

__all__ = ["connect", "create_spawner", "listen", "shell_command"]


def create_spawner(emulator: str) -> Spawner:
    """Imported only now, since it needs asyncio, which a keeper does without."""
    if sys.platform == "win32":
        from hive_daemon.keeper.system.windows_spawner import SpareSpawner as SystemSpawner
    else:
        from hive_daemon.keeper.system.posix_spawner import ForkingSpawner as SystemSpawner
    return SystemSpawner(emulator)
