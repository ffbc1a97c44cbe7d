"""The process of the Windows service: `python -m hive_service.windows_host NAME HOME`."""

import subprocess
import sys
import threading
from pathlib import Path

import servicemanager
import win32service
import win32serviceutil

from hive_service.job import DaemonJob
from hive_service.supervisor import supervise

assert sys.platform == "win32"


class ServiceHost(win32serviceutil.ServiceFramework):
    """pywin32 makes the one instance, and calls its methods by these names."""

    _svc_name_: str
    _svc_display_name_: str
    job: DaemonJob
    stopping = threading.Event()

    def SvcDoRun(self) -> None:
        supervise(self.job, self.stopping)

    def SvcStop(self) -> None:
        self.ReportServiceStatus(win32service.SERVICE_STOP_PENDING, waitHint=40_000)
        self.stopping.set()
        subprocess.Popen(self.job.command("stop"), creationflags=subprocess.CREATE_NO_WINDOW)

    SvcShutdown = SvcStop


if __name__ == "__main__":
    ServiceHost._svc_name_ = ServiceHost._svc_display_name_ = sys.argv[1]
    ServiceHost.job = DaemonJob(Path(sys.argv[2]))
    servicemanager.Initialize()
    servicemanager.PrepareToHostSingle(ServiceHost)
    servicemanager.StartServiceCtrlDispatcher()  # type: ignore[no-untyped-call]
