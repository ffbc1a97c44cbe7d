"""Windows: a true service, which runs from boot and through logouts. Installing it needs elevation."""

import getpass
import re

from hive_service.managers.base import Manager, ServiceState, attempt, run
from hive_service.managers.windows_task import account, command_line, system_program


class WindowsService(Manager):
    kind = "windows-service"
    title = "Windows service"
    name_format = "{job.name}-{job.user}"

    def definition(self) -> str:
        return (
            f"Name:    {self.name}\n"
            f"Account: {account(self.job.user)}\n"
            f"Start:   automatic, and again after a failure\n"
            f"Command: {self._command()}\n"
        )

    def obstacle(self) -> str | None:
        from hive_service.managers.windows_control import is_elevated

        return None if is_elevated() else "this terminal is not elevated; use 'Run as administrator'"

    def install(self) -> None:
        from hive_service.managers.windows_control import register

        owner = account(self.job.user)
        password = getpass.getpass(f"The service logs on as {owner}. Windows password: ")
        register(self.name, self._command(), owner, password)
        run(self._sc("failure", "reset=", "60", "actions=", "restart/1000/restart/5000/restart/30000"))

    def uninstall(self) -> None:
        if attempt(self._sc("query")).returncode == 0:
            attempt(self._sc("stop"))
            run(self._sc("delete"))

    def state(self) -> ServiceState:
        found = re.search(
            r":\s+[1-7]\s+(RUNNING|STOPPED|PAUSED|\w+_PENDING)", attempt(self._sc("query")).stdout
        )
        detail = found[1].lower() if found else "not registered"
        return ServiceState(detail == "running", detail, registered=bool(found))

    def start(self) -> None:
        if not self.state().running:
            super().start()

    def start_command(self) -> list[str]:
        return self._sc("start")

    def _command(self) -> str:
        host = [self.job.python, "-P", "-m", "hive_service.windows_host"]
        return command_line([*host, self.name, str(self.job.home)])

    def _sc(self, verb: str, *options: str) -> list[str]:
        return [system_program("sc"), verb, self.name, *options]
