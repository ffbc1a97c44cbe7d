"""What a service manager is asked to run."""

import getpass
import hashlib
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import platformdirs

FINAL_EXIT_CODES = (2, 4)
"""The daemon's failures that a restart cannot mend: bad settings, and a home that has a daemon already."""


@dataclass(frozen=True)
class DaemonJob:
    """The daemon of one home, run as one user."""

    name: str
    home: Path
    python: str
    user: str
    user_id: int
    search_path: str
    """PATH at the time of installation: a service manager's own may lack the user's git and ssh."""

    @classmethod
    def for_home(cls, home: Path) -> "DaemonJob":
        """Other homes than the default one get a name of their own, so their services can coexist."""
        is_default = home == platformdirs.user_data_path("hive", appauthor=False)
        name = "hive" if is_default else f"hive-{hashlib.sha256(os.fsencode(home)).hexdigest()[:8]}"
        # A relative folder would be looked up from wherever the daemon runs.
        search_path = os.pathsep.join(dict.fromkeys(filter(os.path.isabs, os.get_exec_path())))
        return cls(name, home, sys.executable, _user_name(), _user_id(), search_path)

    def command(self, verb: str) -> list[str]:
        """`hive VERB` for this home."""
        # -P keeps the working folder, which is the user's home, out of the module search path.
        return [self.python, "-P", "-m", "hive_daemon", verb, "--home", str(self.home)]

    @property
    def log(self) -> Path:
        """Where the daemon's standard error goes under a manager that has no journal."""
        return self.home / "logs" / "service.log"


def _user_id() -> int:
    """On Windows, which can only print a Unix definition, the usual first one."""
    if sys.platform == "win32":
        return 1000
    else:
        return os.getuid()


def _user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # Containers often run as a user id that has no name.
        return "user"
