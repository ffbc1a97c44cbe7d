"""What every service manager can do."""

import shlex
import subprocess
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from hive_service.errors import SetupError
from hive_service.job import DaemonJob

COMMAND_TIMEOUT_S = 120


@dataclass(frozen=True)
class ServiceState:
    running: bool
    detail: str
    """The state in the manager's own words."""
    registered: bool = True
    """False if the manager does not know the job, or cannot be reached."""


class Manager(ABC):
    """Runs one job under one of the operating system's service managers."""

    kind: ClassVar[str]
    """Stored in `service.json`, so it never changes."""
    title: ClassVar[str]
    name_format: ClassVar[str]
    """What the manager calls the job."""

    def __init__(self, job: DaemonJob) -> None:
        self.job = job
        self.name = self.name_format.format(job=job)

    def __str__(self) -> str:
        return f"{self.title} {self.name}"

    @abstractmethod
    def definition(self) -> str:
        """The text that describes the job to the manager."""

    @abstractmethod
    def obstacle(self) -> str | None:
        """Why this manager cannot be used here, if it cannot."""

    @abstractmethod
    def install(self) -> None:
        """Register the job to start by itself from now on, without starting it."""

    @abstractmethod
    def uninstall(self) -> None:
        """Remove the job, also if parts of it are gone already."""

    @abstractmethod
    def state(self) -> ServiceState: ...

    def is_defined(self) -> bool:
        """Whether a definition that hive made for this home is in place."""
        return self.state().registered

    @abstractmethod
    def start_command(self) -> list[str]:
        """Starts the job unless it runs. Must work in the bare environment that an editor gives the shim."""

    def start(self) -> None:
        run(self.start_command())

    def stop_command(self) -> list[str]:
        """Stops the job. Empty if the daemon should be asked to exit instead."""
        return []

    def where_to_look(self) -> str:
        """A sentence that leads to the daemon's error output."""
        return f"See {self.job.log}."


def attempt(argv: list[str], stdin: str = "") -> subprocess.CompletedProcess[str]:
    """Run a command. One that is missing or hangs counts as failed."""
    try:
        return subprocess.run(
            argv, input=stdin, capture_output=True, errors="surrogateescape", timeout=COMMAND_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(argv, 127, "", str(error))


def run(argv: list[str], stdin: str = "") -> None:
    """Run a command that has to succeed."""
    result = attempt(argv, stdin)
    if result.returncode:
        reason = (result.stderr or result.stdout).strip() or f"exit code {result.returncode}"
        raise SetupError(f"`{shlex.join(argv)}` failed: {reason}")
