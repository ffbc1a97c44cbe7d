"""systemd: a user unit, and a system unit that runs as the user with more protection."""

import json
import os
import re
import shutil
from pathlib import Path

from hive_service import files
from hive_service.errors import SetupError
from hive_service.job import FINAL_EXIT_CODES, DaemonJob
from hive_service.managers.base import Manager, ServiceState, attempt, run

LINGER_ADVICE = "To keep terminals after your last logout, run `loginctl enable-linger`."

_SIGNATURE = "# Written by `hive service install`."
_POLKIT_RULE = """\
// Written by `hive service install --system`: the user may start and stop their own daemon.
polkit.addRule(function (action, subject) {{
    if (action.id == "org.freedesktop.systemd1.manage-units" && subject.user == {user} &&
        action.lookup("unit") == {unit} &&
        ["start", "stop", "restart"].indexOf(action.lookup("verb")) >= 0) {{
        return polkit.Result.YES;
    }}
}});
"""


class UserUnit(Manager):
    kind = "systemd-user"
    title = "systemd user unit"
    name_format = "{job.name}.service"

    def __init__(self, job: DaemonJob) -> None:
        super().__init__(job)
        config = os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config"
        self.file = Path(config, "systemd", "user", self.name)

    def definition(self) -> str:
        answer = attempt(self._systemctl("show", "--property=Version")).stdout
        version = re.match(r"Version=\D*(\d+)", answer)
        # Before systemd 245, a priority that the manager may not give keeps the unit from starting.
        nice = version is None or int(version[1]) >= 245
        return _unit(self.job, "default.target", nice=nice)

    def obstacle(self) -> str | None:
        if not shutil.which("systemctl"):
            return "systemctl is not installed"
        if attempt(self._systemctl("show", "--property=Version")).returncode:
            return "no systemd user manager is running"
        return None

    def install(self) -> None:
        if os.path.lexists(self.file) and not self._text().startswith(_SIGNATURE):
            raise SetupError(
                f"{self.file} is masked, or is not hive's own. Unmask or rename it, or do without a unit."
            )
        files.write(self.file, os.fsencode(self.definition()))
        # By path, since the manager's XDG_CONFIG_HOME need not be ours.
        run(self._systemctl("enable", str(self.file)))

    def uninstall(self) -> None:
        attempt(self._systemctl("disable", "--now", self.name))
        # A manager that is out of reach, as under `su`, leaves its link behind.
        for file in (self.file, self.file.parent / "default.target.wants" / self.name):
            file.unlink(missing_ok=True)
        attempt(self._systemctl("daemon-reload"))
        attempt(self._systemctl("reset-failed", self.name))

    def state(self) -> ServiceState:
        result = attempt(self._systemctl("show", "--property=LoadState,ActiveState,SubState", self.name))
        facts = dict(line.partition("=")[::2] for line in result.stdout.splitlines())
        if facts.get("LoadState") != "loaded":
            return ServiceState(False, facts.get("LoadState") or result.stderr.strip(), registered=False)
        return ServiceState(facts["ActiveState"] == "active", f"{facts['ActiveState']} ({facts['SubState']})")

    def is_defined(self) -> bool:
        text, home = self._text(), _command_line(["--home", str(self.job.home)])
        return text.startswith(_SIGNATURE) and f" {home}\n" in text

    def start_command(self) -> list[str]:
        return self._systemctl("start", "--no-block", self.name)

    def stop_command(self) -> list[str]:
        return self._systemctl("stop", self.name)

    def where_to_look(self) -> str:
        return f"See `systemctl --user status {self.name}`."

    def _systemctl(self, *arguments: str) -> list[str]:
        runtime = os.environ.get("XDG_RUNTIME_DIR") or f"/run/user/{self.job.user_id}"
        return [_program("env"), f"XDG_RUNTIME_DIR={runtime}", _program("systemctl"), "--user", *arguments]

    def _text(self) -> str:
        return os.fsdecode(self.file.read_bytes()) if self.file.is_file() else ""


class SystemUnit(UserUnit):
    """Installed by the user it runs as; the steps that need root go through sudo."""

    kind = "systemd-system"
    title = "systemd system unit"
    name_format = "{job.name}-u{job.user_id}.service"

    def __init__(self, job: DaemonJob) -> None:
        super().__init__(job)
        self.file = Path("/etc/systemd/system", self.name)
        self._rule_file = Path("/etc/polkit-1/rules.d", f"50-{self.name}.rules")
        self._sudo = ["sudo"] if job.user_id else []

    def definition(self) -> str:
        uid = self.job.user_id
        manager = f"user@{uid}.service"  # The user's own manager makes the scopes that terminals run in.
        unit = f"Wants={manager}\nAfter={manager}\n"
        service = f"Delegate=yes\nUser={uid}\nEnvironment=XDG_RUNTIME_DIR=/run/user/{uid}\n"
        return _unit(self.job, "multi-user.target", unit=unit, service=service)

    def obstacle(self) -> str | None:
        if attempt(self._systemctl("show", "--property=Version")).returncode:
            return "systemd does not manage this machine"
        if self._sudo and not shutil.which("sudo"):
            return "sudo is not installed"
        if not self._sudo and os.environ.get("SUDO_USER", "root") != "root":
            return "under sudo the daemon would run as root; run hive as yourself, and it calls sudo"
        return None

    def install(self) -> None:
        self._write_as_root(self.file, self.definition())
        if self._rule_file.parent.is_dir():
            rule = _POLKIT_RULE.format(user=json.dumps(self.job.user), unit=json.dumps(self.name))
            self._write_as_root(self._rule_file, rule)
        run([*self._sudo, "systemctl", "enable", self.name])

    def start(self) -> None:
        run([*self._sudo, "systemctl", "start", "--no-block", self.name])

    def uninstall(self) -> None:
        attempt([*self._sudo, "systemctl", "disable", "--now", self.name])
        run([*self._sudo, "rm", "-f", str(self.file), str(self._rule_file)])
        attempt([*self._sudo, "systemctl", "daemon-reload"])

    def where_to_look(self) -> str:
        return f"See `systemctl status {self.name}`."

    def _systemctl(self, *arguments: str) -> list[str]:
        return [_program("systemctl"), "--no-ask-password", *arguments]

    def _write_as_root(self, path: Path, text: str) -> None:
        run([*self._sudo, "tee", str(path)], text)
        run([*self._sudo, "chmod", "644", str(path)])


def stops_at_logout(manager: Manager) -> bool:
    """Whether the user's systemd, and with it every terminal, ends with the user's last session."""
    return isinstance(manager, UserUnit) and not Path("/var/lib/systemd/linger", manager.job.user).exists()


def _unit(job: DaemonJob, target: str, *, unit: str = "", service: str = "", nice: bool = True) -> str:
    """The unit file. `unit` and `service` are further lines of those sections."""
    priority = "Nice=-10\n" if nice else ""
    return f"""\
{_SIGNATURE} Put your own changes in a drop-in: `systemctl edit`.
[Unit]
Description=hive: terminals, notes and messages for coding agents
StartLimitIntervalSec=0
{unit}
[Service]
Type=notify
ExecStart={_command_line(job.command("serve"))}
Environment={_quote(f"PATH={job.search_path}")}
WatchdogSec=60
Restart=on-failure
RestartSec=1
RestartPreventExitStatus={" ".join(map(str, FINAL_EXIT_CODES))}
TimeoutStopSec=40
# Terminals outlive the daemon, even one that could not be given a scope of its own.
KillMode=process
OOMPolicy=continue
# A user's manager applies as much of this as it is allowed to.
{priority}OOMScoreAdjust=-900
CPUWeight=10000
IOWeight=10000
MemoryMin=256M
MemoryLow=256M
{service}
[Install]
WantedBy={target}
"""


def _command_line(argv: list[str]) -> str:
    if re.search(r"""["'\\$\x00-\x1f]""", argv[0]):
        # systemd refuses these characters in the program's path, but not in its arguments.
        argv = ["/bin/sh", "-c", 'exec "$0" "$@"', *argv]
    return " ".join(_quote(word.replace("$", "$$")) for word in argv)


def _quote(word: str) -> str:
    """One word of a unit file, with no specifier, quote or line break left active."""
    escaped = re.sub(r'["\\\x00-\x1f\x7f]', lambda match: f"\\x{ord(match[0]):02x}", word).replace("%", "%%")
    return escaped if re.fullmatch(r"[\w/.:=-]+", escaped, re.ASCII) else f'"{escaped}"'


def _program(name: str) -> str:
    return shutil.which(name) or name
