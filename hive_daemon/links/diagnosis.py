"""Why a dial failed, from what ssh said."""

import shlex

from hive_daemon.base.errors import Code, HiveError
from hive_daemon.links.records import Route

SSH_FAILED = 255
_NOT_FOUND = (126, 127, 9009)
_NOT_FOUND_WORDS = (": Command not found.", "is not recognized as")  # csh and Windows exit with 1.
_REFUSED = ("Permission denied (", "Too many authentication failures")
_QUOTED_CHARS = 200
# What ssh says last when its jump host or proxy has failed, which has said why.
_AFTERMATH = ("kex_exchange_identification:", " UNKNOWN port ", "stdio forwarding failed")

# The first that matches wins. A `lasting` fault needs a person, so it is retried seldom.
_CAUSES = (
    (
        ("REMOTE HOST IDENTIFICATION HAS CHANGED", "has changed and you have requested", "REVOKED HOST KEY"),
        True,
        "The host key of {to} has changed, which may mean an attack. If you know why it changed, remove the "
        "old key with `ssh-keygen -R` and confirm the new one with `{ssh}`.",
    ),
    (
        ("Host key verification failed",),
        True,
        "The host key of {to} is not known yet. Confirm it once with `{ssh}`, or give --ssh-option "
        "StrictHostKeyChecking=accept-new.",
    ),
    (
        ("Could not resolve hostname",),
        False,
        "The host {to} is unknown ({said}). Check its spelling, your network and your ssh config.",
    ),
    (
        ("command-line", "Bad configuration option", "Bad port"),
        True,
        "ssh refused an option ({said}). Correct it; `man ssh_config` lists them.",
    ),
)


class DialError(HiveError):
    def __init__(self, message: str, *, lasting: bool = False, code: Code = "unreachable") -> None:
        super().__init__(code, message)
        self.lasting = lasting


class SignInNeeded(DialError):
    def __init__(self, destination: str, said: str) -> None:
        super().__init__(
            f"{destination} refused your key ({said}). Load it with `ssh-add`, or install it with "
            "`ssh-copy-id`. For a password or code, run `hive link add` or `hive link login` in a terminal.",
            lasting=True,
        )
        self.facts["sign_in"] = True


class PortMoved(DialError):
    """The forward leads to another port than the far daemon's. The next dial will use the right one."""


class Revoked(ConnectionError):
    """The listener at the far end does not hold the link's credential."""


def diagnose(route: Route, exit_code: int, stderr: str) -> DialError:
    """For an ssh that ended before the far command had answered. `not_found` means that hive is missing."""
    to = route.destination
    ssh = shlex.join(["ssh", *(f"-o{option}" for option in route.ssh_options), to])
    lines = stderr.strip().splitlines() or [f"exit code {exit_code}"]
    telling = [line for line in lines if not any(sign in line for sign in _AFTERMATH)] or lines
    said = telling[-1].strip().rstrip(".")[:_QUOTED_CHARS]
    if exit_code == SSH_FAILED or exit_code < 0:
        for signs, lasting, message in _CAUSES:
            if any(sign in stderr for sign in signs):
                return DialError(message.format(to=to, ssh=ssh, said=said), lasting=lasting)
        if any(sign in stderr for sign in _REFUSED):
            return SignInNeeded(to, said)
        return DialError(f"ssh cannot connect to {to} ({said}). Check that `{ssh}` works.")
    if exit_code in _NOT_FOUND or any(sign in stderr for sign in _NOT_FOUND_WORDS):
        message = (
            f"hive was not found on {to} ({said}). `hive link add --install` puts it there, and "
            "--remote-hive gives the path of one that is."
        )
        return DialError(message, lasting=True, code="not_found")
    return DialError(
        f"`{route.remote_hive}` on {to} is not a hive that can be linked ({said}). Upgrade it, or give the "
        "right path with --remote-hive.",
        lasting=True,
    )


def diagnose_channel(route: Route, error: OSError, stderr: str) -> DialError:
    """For a connection on which the control channel could not be opened."""
    to = route.destination
    if isinstance(error, Revoked):
        return DialError(
            f"The daemon on {to} no longer knows this link: it was removed there. Remove it here too, and "
            "add it again if you want it.",
            lasting=True,
        )
    if "administratively prohibited" in stderr:
        return DialError(
            f"The SSH server on {to} forbids port forwarding, and hive there cannot do without. Upgrade "
            "it, or allow `AllowTcpForwarding local`.",
            lasting=True,
        )
    cause = str(error) or "it did not answer"
    return DialError(f"The daemon on {to} cannot be reached through ssh ({cause}). Run `hive doctor` there.")
