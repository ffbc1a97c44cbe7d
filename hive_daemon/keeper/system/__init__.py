"""The one place where the platform is chosen."""

import sys

if sys.platform == "win32":
    from hive_daemon.keeper.system.windows import connect, create_spawner, listen, open_pty, shell_command
else:
    from hive_daemon.keeper.system.posix import connect, create_spawner, listen, open_pty, shell_command

__all__ = ["connect", "create_spawner", "listen", "open_pty", "shell_command"]
