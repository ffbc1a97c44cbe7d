"""The user's own terminal. Each platform's has the same methods, which `console_posix` describes."""

import sys

if sys.platform == "win32":
    from hive_daemon.cli.attach.console_windows import Console, open_console
else:
    from hive_daemon.cli.attach.console_posix import Console, open_console

__all__ = ["Console", "open_console"]
