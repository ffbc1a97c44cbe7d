"""Windows: a scheduled task that starts the supervisor at logon. It needs no elevation."""

import csv
import os
import subprocess
import tempfile
from pathlib import Path, PureWindowsPath
from xml.sax.saxutils import escape

from hive_service.errors import SetupError
from hive_service.managers.base import Manager, ServiceState, attempt, run

# Priority 4 is that of an ordinary program; the default, 7, is for background work.
_TASK = """\
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo>
    <Description>hive: terminals, notes and messages for coding agents</Description>
  </RegistrationInfo>
  <Triggers>
    <LogonTrigger>
      <Enabled>true</Enabled>
      <UserId>{account}</UserId>
    </LogonTrigger>
  </Triggers>
  <Principals>
    <Principal id="Owner">
      <UserId>{account}</UserId>
      <LogonType>InteractiveToken</LogonType>
      <RunLevel>LeastPrivilege</RunLevel>
    </Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <AllowStartOnDemand>true</AllowStartOnDemand>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
    <Priority>4</Priority>
  </Settings>
  <Actions Context="Owner">
    <Exec>
      <Command>{command}</Command>
      <Arguments>{arguments}</Arguments>
    </Exec>
  </Actions>
</Task>
"""


class LogonTask(Manager):
    kind = "windows-task"
    title = "logon task"
    name_format = "{job.name}-{job.user}"  # All users' tasks share one list of names.

    def definition(self) -> str:
        windowless = self.job.python
        if PureWindowsPath(windowless).name.lower() == "python.exe":
            windowless = str(PureWindowsPath(windowless).with_name("pythonw.exe"))
        return _TASK.format(
            account=escape(account(self.job.user)),
            command=escape(f'"{windowless}"'),
            arguments=escape(command_line(["-P", "-m", "hive_service.supervisor", str(self.job.home)])),
        )

    def obstacle(self) -> str | None:
        return None if os.path.exists(system_program("schtasks")) else "schtasks.exe is missing"

    def install(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "task.xml")
            file.write_text('<?xml version="1.0" encoding="UTF-16"?>\n' + self.definition(), "utf-16")
            run(self._schtasks("/Create", "/XML", str(file), "/F"))

    def uninstall(self) -> None:
        if attempt(self._schtasks("/Query")).returncode == 0:
            run(self._schtasks("/Delete", "/F"))

    def state(self) -> ServiceState:
        result = attempt(self._schtasks("/Query", "/V", "/FO", "CSV", "/NH"))
        rows = [row for row in csv.reader(result.stdout.splitlines()) if len(row) > 6]
        if not rows:
            return ServiceState(False, "not registered", registered=False)
        # The status is translated, but the last result is a number: SCHED_S_TASK_RUNNING, or
        # SCHED_E_ALREADY_RUNNING after a second start was ignored.
        return ServiceState(rows[0][6] in ("267009", "-2147216609"), rows[0][3])

    def start_command(self) -> list[str]:
        return self._schtasks("/Run")

    def _schtasks(self, verb: str, *options: str) -> list[str]:
        return [system_program("schtasks"), verb, "/TN", self.name, *options]


def account(user: str) -> str:
    domain = os.environ.get("USERDOMAIN")
    return f"{domain}\\{user}" if domain else user


def system_program(name: str) -> str:
    return str(PureWindowsPath(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", f"{name}.exe"))


def command_line(argv: list[str]) -> str:
    """A command to store. Windows expands `%NAME%` in it and has no escape, so such a path is refused."""
    line = subprocess.list2cmdline(argv)
    for name in line.split("%")[1:-1]:
        if name in os.environ:
            raise SetupError(f"Windows would expand %{name}% in {line}. Choose a path without it.")
    return line
