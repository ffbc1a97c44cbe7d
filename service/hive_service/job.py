"""What a service manager is asked to run."""

import getpass
import hashlib
import os
import sys
from pathlib import Path

import platformdirs

FINAL_EXIT_CODES = (2, 4)
"""The daemon's failures that a restart cannot mend: bad settings, and a home that has a daemon already."""


class DaemonJob:
    """The daemon of one home, run as this user."""

    def __init__(self, home: Path, name: str | None = None, python: str = sys.executable) -> None:
        self.home, self.python = home, python
        # Other homes than the default one get a name of their own, so their services can coexist.
        is_default = home == platformdirs.user_data_path("hive", appauthor=False)
        digest = hashlib.sha256(os.fsencode(home)).hexdigest()[:8]
        self.name = name or ("hive" if is_default else f"hive-{digest}")
        self.user = _user_name()
        self.user_id = 1000  # The usual first one, for Windows, which can only print a Unix definition.
        if sys.platform != "win32":
            self.user_id = os.getuid()
        # A relative folder would be looked up from wherever the daemon runs.
        self.search_path = os.pathsep.join(dict.fromkeys(filter(os.path.isabs, os.get_exec_path())))
        """PATH at the time of installation: a service manager's own may lack the user's git and ssh."""
        self.log = home / "logs" / "service.log"
        """Where the daemon's standard error goes under a manager that has no journal."""

    def command(self, verb: str) -> list[str]:
        """`hive VERB` for this home."""
        # -P keeps the working folder, which is the user's home, out of the module search path.
        return [self.python, "-P", "-m", "hive_daemon", verb, "--home", str(self.home)]


def _user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # Containers often run as a user id that has no name.
        return "user"
