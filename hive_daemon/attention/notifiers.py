"""The ways to the user: their own command, or each desktop's notifications.

A notification's text is always an argument, a variable or JSON, and never part of a script.
"""

import asyncio
import contextlib
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Awaitable, Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil

_FORMAT = 1
_PATIENCE_S = 30
_CLICK_PATIENCE_S = 600
_CLICKABLE_MAX = 8
_APPLESCRIPT = "on run argv\ndisplay notification (item 2 of argv) with title (item 1 of argv)\nend run"
# A toast needs the id of a registered application, and Windows PowerShell always is one.
_POWERSHELL = r"""
$manager = [Windows.UI.Notifications.ToastNotificationManager, Windows.UI.Notifications, ContentType = WindowsRuntime]
$toast = $manager::GetTemplateContent('ToastText02')
$lines = $toast.GetElementsByTagName('text')
$lines.Item(0).InnerText = $env:TOAST_TITLE
$lines.Item(1).InnerText = $env:TOAST_URL
$toast.DocumentElement.SetAttribute('activationType', 'protocol')
$toast.DocumentElement.SetAttribute('launch', $env:TOAST_URL)
$id = '{1AC14E77-02E7-4E5D-B744-2EB1AE5198B7}\WindowsPowerShell\v1.0\powershell.exe'
$manager::CreateToastNotifier($id).Show([Windows.UI.Notifications.ToastNotification]::new($toast))
"""  # noqa: E501


class Notification(NamedTuple):
    """Names and hive's own words only: it may cross someone else's server, or show on a locked screen."""

    kind: str
    title: str
    url: str
    terminal: str | None = None
    peer: str | None = None


Notifier = Callable[[Notification], Awaitable[None]]
"""Raises `OSError` if the program is missing, fails or takes too long."""


class FreedesktopNotifier:
    """A new tab at the notification's address would not be signed in, so a click runs `hive ui`."""

    def __init__(self, bus: str, home: Path) -> None:
        self._env, self._home = {"DBUS_SESSION_BUS_ADDRESS": bus}, home
        self._clickable = asyncio.Semaphore(_CLICKABLE_MAX)

    async def send(self, notification: Notification) -> None:
        # Only the body may hold markup, and the address has none.
        words = ["--app-name=hive", "--", notification.title, notification.url]
        if self._clickable.locked() or b"--action" not in await _run(["notify-send", "--help"], read=True):
            await _run(["notify-send", *words], self._env)
            return
        with contextlib.suppress(TimeoutError):
            async with self._clickable:
                command = ["notify-send", "--action=default=Open", *words]
                clicked = await _run(command, self._env, read=True, timeout_s=_CLICK_PATIENCE_S)
            if clicked:  # No time limit: the browser may stay a child of this.
                await _run(
                    [sys.executable, "-m", "hive_daemon", "ui", f"--home={self._home}"], timeout_s=None
                )


async def _by_command(command: Sequence[str], notification: Notification) -> None:
    line = json.dumps({"format": _FORMAT, **notification._asdict()}) + "\n"
    await _run([os.path.expanduser(command[0]), *command[1:]], stdin=line)


async def _on_macos(notification: Notification) -> None:
    await _run(["osascript", "-e", _APPLESCRIPT, f"hive: {notification.title}", notification.url])


async def _on_windows(notification: Notification) -> None:
    texts = {"TOAST_TITLE": f"hive: {notification.title}", "TOAST_URL": notification.url}
    await _run(["powershell.exe", "-NoProfile", "-NonInteractive", "-Command", _POWERSHELL], texts)


def choose_notifier(command: Sequence[str], home: Path) -> Notifier | None:
    """None where there is neither a command nor a desktop."""
    if command:
        return partial(_by_command, command)
    if sys.platform == "darwin":
        return _on_macos
    elif sys.platform == "win32":
        return _on_windows
    else:
        # Some editors start the daemon without the session's variables.
        usual = Path(f"/run/user/{os.getuid()}/bus")
        bus = os.environ.get("DBUS_SESSION_BUS_ADDRESS") or (os.path.exists(usual) and f"unix:path={usual}")
        if not bus or bus == "disabled:" or not shutil.which("notify-send"):
            return None
        return FreedesktopNotifier(bus, home).send


async def _run(
    command: Sequence[str],
    env: Mapping[str, str] | None = None,
    *,
    stdin: str = "",
    read: bool = False,
    timeout_s: float | None = _PATIENCE_S,
) -> bytes:
    """Its output, if `read`. A program that has a time limit ends with the daemon too."""
    process = await asyncio.create_subprocess_exec(
        *command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE if read else subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **(env or {})},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    try:
        output, _ = await asyncio.wait_for(process.communicate(stdin.encode()), timeout_s)
    finally:
        if process.returncode is None and timeout_s:
            with contextlib.suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                for member in [*parent.children(recursive=True), parent]:
                    member.kill()
    if process.returncode:
        raise ChildProcessError(f"exit code {process.returncode}")
    return output or b""
