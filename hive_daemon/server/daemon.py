"""The daemon's life: take the home, serve, drain, and then stop or become its own successor."""

import asyncio
import contextlib
import logging
import os
import signal
import sys
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from hive_common import autostart
from hive_common.home import read_port
from hive_daemon.base import failpoints
from hive_daemon.base.errors import HiveError
from hive_daemon.base.instance import daemon_process, write_address
from hive_daemon.base.settings import Settings
from hive_daemon.core.catalog import PORT, load_home
from hive_daemon.core.core import Core, open_core
from hive_daemon.server.app import create_app
from hive_daemon.server.control import Lifecycle
from hive_daemon.server.guard import HttpGuard
from hive_daemon.server.http import DRAIN_S, HttpServer
from hive_daemon.server.listener import INHERITED, listen
from hive_daemon.server.notify import SystemdNotifier
from hive_daemon.server.token import Token
from hive_daemon.server.upgrade import wait_for_upgrade
from hive_daemon.store.faults import explain
from hive_daemon.telemetry.log import LibraryHandler, Log

if sys.platform == "win32":
    from asyncio import run as run_loop
else:
    from uvloop import run as run_loop

_WATCH_PERIOD_S = 1.0


class Daemon(Lifecycle):
    def __init__(self, home: Path, settings: Settings) -> None:
        super().__init__()
        self._home, self._settings = home, settings
        self._notifier, self._listener = SystemdNotifier(), listen(home, settings[PORT])
        self._port: int = self._listener.getsockname()[1]

    def run(self) -> dict[str, str] | None:
        """Serve; if a restart follows, return what the successor needs in its environment."""
        failpoints.arm()
        os.chdir(self._home)
        run_loop(self._serve())
        if self.leaving == "restart":
            self._listener.set_inheritable(True)
            return self._notifier.environment | {INHERITED: str(self._listener.detach())}
        self._listener.close()
        if daemon_process(self._home) == psutil.Process():
            with contextlib.suppress(OSError):
                write_address(self._home, self._port, running=False)
        return None

    async def _serve(self) -> None:
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(self.leave, "stop"))
        if sys.platform != "win32":  # An editor's blocked and ignored signals are inherited.
            signal.pthread_sigmask(signal.SIG_SETMASK, ())
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        token = Token(self._home)
        with contextlib.suppress(OSError):  # On a full disk the saved port still leads here.
            write_address(self._home, self._port, running=True)
        async with open_core(self._home, "daemon", self._settings) as core:
            core.extra_status["port"] = self._port
            app = create_app(core, self._port, token, self)
            core.context.tasks.spawn(self._watch(app, token))
            core.context.tasks.spawn(self._follow_upgrades(core))
            autostart.finish_start(self._home)
            self._notifier.send("READY=1")
            server = HttpServer(app)
            await server.start(self._listener)
            await self.asked_to_leave.wait()
            await self._drain(core, server)

    async def _watch(self, guard: HttpGuard, token: Token) -> None:
        lock, database = self._home / "daemon.lock", self._home / "hive.db"
        lock_inode, database_inode = _inode(lock), _inode(database)
        while True:
            self._notifier.send("WATCHDOG=1")
            if _inode(lock) != lock_inode:  # The home was deleted, and may be another daemon's by now.
                self.leave("stop")
                return
            if _inode(database) != database_inode:  # A fallback found it damaged and set it aside.
                self.leave("restart")
            with contextlib.suppress(OSError):
                token.refresh()
                if read_port(self._home) != self._port:
                    write_address(self._home, self._port, running=True)
            guard.drop_revoked()
            await asyncio.sleep(_WATCH_PERIOD_S)

    async def _follow_upgrades(self, core: Core) -> None:
        await wait_for_upgrade(self._home, core.context.telemetry.log)
        self.leave("restart")

    async def _drain(self, core: Core, server: HttpServer) -> None:
        """Shims take their calls with them. Direct HTTP clients cannot, so a restart waits for theirs."""
        deadline = core.context.clock.now() + DRAIN_S
        direct = [
            task for task, request in core.in_flight.items() if request.caller.hello.transport == "http"
        ]
        while self.leaving == "restart":
            if all(task.done() for task in direct) or core.context.clock.now() > deadline:
                autostart.begin_start(self._home)
                await server.retire()
                break
            await asyncio.sleep(0.05)
        if self.leaving == "stop":
            self._notifier.send("STOPPING=1")
            server.stop_accepting()  # A shim that got back in would not hear why, and start a daemon.
        for session in list(core.sessions):
            session.close(self.leaving or "stop")
        await asyncio.sleep(0.02)
        await server.finish(patient=self.leaving == "restart")


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None


def serve(home: Path) -> None:
    """Run the daemon until it is stopped. Raises `exists` if the home already has one."""
    log = Log(home / "logs")
    try:
        settings = load_home(home)
        with _instance_lock(home):
            logging.getLogger().addHandler(LibraryHandler(log))
            successor = Daemon(home, settings).run()
    except Exception as error:
        failure = explain(error, log)
        if failure.code != "exists":
            autostart.finish_start(home, failure.message)
        raise failure from None
    if successor is not None:
        _become_successor(home, successor)


def _instance_lock(home: Path) -> contextlib.AbstractContextManager[object]:
    try:
        return FileLock(home / "daemon.lock", timeout=0.2, mode=0o600).acquire()
    except Timeout:
        process = daemon_process(home)
        which = f" (pid {process.pid}, port {read_port(home)})" if process else ""
        message = f"A daemon already runs for {home}{which}. See `hive status`, or use `hive restart`."
        raise HiveError("exists", message) from None


def _become_successor(home: Path, environment: dict[str, str]) -> None:
    command = autostart.daemon_command(home)
    if sys.platform == "win32":
        # Windows has no exec. A supervisor starts the successor when this process exits non-zero.
        autostart.finish_start(home)
        if not autostart.service_command(home, "start"):
            autostart.launch(home)
        sys.exit(autostart.RESTART_EXIT_CODE)
    else:
        os.execve(command[0], command, os.environ | environment)
