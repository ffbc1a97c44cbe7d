"""How hive calls OpenSSH: its options, and the control masters through which a sign-in is shared."""

import contextlib
import hashlib
import json
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hive_common.home import private_dir
from hive_daemon.base.errors import HiveError
from hive_daemon.links.records import Route

# ssh keeps the first value that it is given for an option: these, then the user's, then the defaults.
_FORCED = ("BatchMode=yes", "ControlPersist=no", "RemoteCommand=none", "LogLevel=INFO")
_DEFAULTS = (
    "StrictHostKeyChecking=yes",
    "ForwardAgent=no",
    "ForwardX11=no",
    "PermitLocalCommand=no",
    "ConnectTimeout=10",
    "ServerAliveInterval=15",
    "ServerAliveCountMax=8",
    # The rest came with OpenSSH 8.7. Any narrower pattern would displace the one in the user's config.
    "IgnoreUnknown=*",
    "SessionType=default",
    "StdinNull=no",
    "ForkAfterAuthentication=no",
)
NO_FORWARDS = ("-o", "ClearAllForwardings=yes")
_CONTROL_S = 10


def check(route: Route) -> None:
    """Refuse what ssh would take for something else."""
    destination = route.destination
    if destination.startswith("-"):
        raise HiveError(
            "invalid", "A destination cannot start with `-`. Give options to ssh with --ssh-option KEY=VALUE."
        )
    if not destination or not destination.isprintable() or re.search(r"""[\s'"`$\\;&|<>(){}]""", destination):
        raise HiveError(
            "invalid", "A destination is HOST, USER@HOST or ssh://USER@HOST:PORT, with no spaces or quotes."
        )
    if re.fullmatch(r"[^:]+:\d+", destination):
        raise HiveError("invalid", f"ssh takes no HOST:PORT. Write ssh://{destination}.")
    for option in route.ssh_options:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*=.+", option) or not option.isprintable():
            raise HiveError("invalid", "--ssh-option takes KEY=VALUE, such as Port=2222.")
        key, _, value = option.lower().partition("=")
        if key == "stricthostkeychecking" and value not in ("yes", "accept-new"):
            raise HiveError(
                "invalid", "Host-key checking stays on. StrictHostKeyChecking may be `yes` or `accept-new`."
            )
    if route.remote_hive.startswith("-") or not route.remote_hive.isprintable():
        raise HiveError("invalid", "--remote-hive takes the path of the `hive` command on the other machine.")


@dataclass(frozen=True, slots=True)
class OpenSsh:
    command: Sequence[str]
    route: Route
    home: Path

    def __post_init__(self) -> None:
        if not self.command or not shutil.which(self.command[0]):
            raise HiveError(
                "not_found",
                "OpenSSH's client was not found. Install it, or correct the `ssh_command` setting.",
            )

    @property
    def folder(self) -> str:
        """ssh runs in it, since the whole path of a socket there may be too long."""
        return private_dir(private_dir(self.home), "run")

    @property
    def own_master(self) -> str:
        way = json.dumps([self.route.destination, self.route.ssh_options])
        return f"{hashlib.sha256(way.encode()).hexdigest()[:16]}.ssh"

    def words(self, flags: Sequence[str], *far_command: str) -> list[str]:
        options = (*_FORCED, *self.route.ssh_options, *_DEFAULTS)
        words = [*self.command, *flags, "-T", *(word for option in options for word in ("-o", option))]
        return [*words, "--", self.route.destination, *far_command]

    def find_master(self, *, users_too: bool) -> list[str] | None:
        """The flags that share a live master: the one from `sign_in`, or else one in the user's config."""
        if sys.platform != "win32":
            sharing = ["-o", "ControlMaster=no", *NO_FORWARDS]
            own = ["-S", self.own_master]
            if Path(self.folder, self.own_master).exists() and self._control(own, "check"):
                return own + sharing
            if users_too and self._control([], "check"):
                return sharing
        return None

    def sign_in(self) -> None:
        """ssh asks the user whatever it must, and stays as a master. hive never sees the answers."""
        if sys.platform == "win32":
            raise HiveError("invalid", "OpenSSH for Windows cannot share a sign-in. Use a key.")
        self.sign_out()
        flags = ["-M", "-S", self.own_master, "-N", "-f", "-o", "BatchMode=no", *NO_FORWARDS]
        if subprocess.run(self.words(flags), cwd=self.folder, stdout=subprocess.DEVNULL).returncode:
            raise HiveError("unreachable", f"Signing in to {self.route.destination} failed.")

    def sign_out(self) -> None:
        if (socket := Path(self.folder, self.own_master)).exists():
            self._control(["-S", self.own_master], "exit")
            socket.unlink(missing_ok=True)

    def _control(self, flags: list[str], order: str) -> bool:
        with contextlib.suppress(subprocess.TimeoutExpired):
            words = self.words([*flags, "-O", order])
            done = subprocess.run(words, cwd=self.folder, input=b"", capture_output=True, timeout=_CONTROL_S)
            return done.returncode == 0
        return False
