"""The ssh process of one dial: it runs `hive link accept` over there and forwards a socket to that daemon."""

import asyncio
import contextlib
import json
import os
import re
import shlex
import shutil
import socket
import sys
import tempfile
from collections.abc import Sequence
from typing import Self

from hive_daemon.base.errors import HiveError
from hive_daemon.links.channel import Message
from hive_daemon.links.records import Route
from hive_daemon.links.settings import GREETING_MARK

# ssh keeps the first value that it is given for an option: these, then the user's, then the defaults.
_FORCED = (
    "BatchMode=yes",
    "ClearAllForwardings=no",
    "ControlPath=none",
    "RemoteCommand=none",
    "LogLevel=INFO",
)
_DEFAULTS = (
    "StrictHostKeyChecking=yes",
    "ForwardAgent=no",
    "ForwardX11=no",
    "PermitLocalCommand=no",
    "ConnectTimeout=10",
    # Our own socket is private, so that only a forward from the user's config could fail.
    f"ExitOnForwardFailure={'yes' if sys.platform == 'win32' else 'no'}",
    "ServerAliveInterval=15",
    "ServerAliveCountMax=8",
)
# Blocks on a pipe that only the daemon holds open. However the daemon ends, ssh and its proxies end too.
_LIFELINE = """fd=$1 folder=$2; shift 2
(read -r _ <"/dev/fd/$fd"; rm -f "$folder/s"; rmdir "$folder"; kill -KILL 0) </dev/null >/dev/null 2>&1 &
exec "$@"
"""
_STDERR_KEPT_BYTES = 4096
_NO_WINDOW = 0x08000000  # CREATE_NO_WINDOW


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


class Ssh:
    def __init__(self, resources: contextlib.ExitStack) -> None:
        self._resources = resources
        self._process: asyncio.subprocess.Process
        self._address: str | tuple[str, int]
        self._stderr = b""
        self._stderr_reader: asyncio.Task[None]

    @classmethod
    async def start(cls, command: Sequence[str], route: Route) -> Self:
        """Without a known port, nothing is forwarded."""
        if not command or not shutil.which(command[0]):
            raise HiveError(
                "not_found",
                "OpenSSH's client was not found. Install it, or correct the `ssh_command` setting.",
            )
        with contextlib.ExitStack() as resources:
            ssh = cls(resources)
            await ssh._spawn(command, route)
            ssh._resources = resources.pop_all()
        return ssh

    async def greet(self, request: Message) -> Message | None:
        """Send the far command its request. None if it ends without an answer."""
        assert self._process.stdin and self._process.stdout
        with contextlib.suppress(OSError, RuntimeError):  # ssh may have exited already.
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
        while True:
            with contextlib.suppress(ValueError):
                if not (line := await self._process.stdout.readline()):
                    return None
                answer = json.loads(line.partition(GREETING_MARK.encode())[2])
                if isinstance(answer, dict):
                    return answer

    async def connect(self) -> socket.socket:
        """A new SSH channel to the far daemon's port."""
        if sys.platform == "win32":
            channel = socket.socket()
        else:
            channel = socket.socket(socket.AF_UNIX)
        try:
            channel.setblocking(False)
            await asyncio.get_running_loop().sock_connect(channel, self._address)
        except BaseException:
            channel.close()
            raise
        return channel

    async def exit_code(self) -> int:
        await asyncio.wait([self._stderr_reader], timeout=1)
        return await self._process.wait()

    @property
    def stderr(self) -> str:
        return self._stderr.decode(errors="replace")

    def close(self) -> None:
        self._resources.close()

    async def _spawn(self, command: Sequence[str], route: Route) -> None:
        pipe = asyncio.subprocess.PIPE
        env = dict(os.environ)
        if route.agent and os.path.exists(route.agent):
            env["SSH_AUTH_SOCK"] = route.agent
        if sys.platform == "win32":
            # OpenSSH for Windows forwards no Unix sockets. It ends when its input and channels have.
            with socket.create_server(("127.0.0.1", 0)) as probe:
                self._address = probe.getsockname()
            words = _words(command, route, f"127.0.0.1:{self._address[1]}")
            self._process = await asyncio.create_subprocess_exec(
                *words, stdin=pipe, stdout=pipe, stderr=pipe, env=env, creationflags=_NO_WINDOW
            )
        else:
            folder = tempfile.mkdtemp(prefix="hive-link-")  # A home's path may be too long for a socket.
            self._resources.callback(shutil.rmtree, folder, ignore_errors=True)
            self._address = os.path.join(folder, "s")
            watched, held = os.pipe()
            lifeline = self._resources.enter_context(os.fdopen(held, "wb"))
            words = ["/bin/sh", "-c", _LIFELINE, "hive-link", str(watched), folder]
            words += _words(command, route, self._address)
            try:
                self._process = await asyncio.create_subprocess_exec(
                    *words,
                    stdin=pipe,
                    stdout=pipe,
                    stderr=pipe,
                    env=env,
                    pass_fds=[watched],
                    start_new_session=True,
                )
            finally:
                os.close(watched)
            # The watcher may hold copies of ssh's pipes, which would then never reach their end.
            self._exit = asyncio.create_task(self._process.wait())
            self._exit.add_done_callback(lambda _: lifeline.close())
        self._stderr_reader = asyncio.create_task(self._read_stderr())
        self._resources.callback(self._end)

    async def _read_stderr(self) -> None:
        assert self._process.stderr
        while data := await self._process.stderr.read(_STDERR_KEPT_BYTES):
            self._stderr = (self._stderr + data)[-_STDERR_KEPT_BYTES:]

    def _end(self) -> None:
        assert self._process.stdin
        self._stderr_reader.cancel()
        self._process.stdin.close()
        with contextlib.suppress(ProcessLookupError):
            self._process.kill()


def _words(command: Sequence[str], route: Route, listen_on: str) -> list[str]:
    options = [word for option in (*_FORCED, *route.ssh_options, *_DEFAULTS) for word in ("-o", option)]
    forward = ["-L", f"{listen_on}:127.0.0.1:{route.port}"] if route.port else []
    in_home = route.remote_hive.startswith("~/")
    hive = "~/" * in_home + shlex.quote(route.remote_hive[2 * in_home :])
    return [*command, "-T", *options, *forward, "--", route.destination, f"{hive} link accept"]
