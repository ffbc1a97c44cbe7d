"""The ssh process of one dial: it runs `hive link accept` over there and forwards a socket to that daemon.

The forwards in the user's config are cleared: they would hold ports that the user's own ssh needs, and open
this machine to the far one. That clears a `-L` too, so ours is added later, through a control socket.
Where that cannot be, the command's own input and output carry the channels.
"""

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
from functools import partial
from typing import cast

from hive_daemon.links.diagnosis import DialError, PortMoved, diagnose
from hive_daemon.links.multiplex import Multiplexer
from hive_daemon.links.openssh import NO_FORWARDS, OpenSsh
from hive_daemon.links.protocol import GREETING_MARK, DialGreeting, DialRequest

# Blocks on a pipe that only the daemon holds open. However the daemon ends, ssh and its proxies end too.
_LIFELINE = """fd=$1 folder=$2; shift 2
(read -r _ <"/dev/fd/$fd"; rm -rf "$folder"; kill -KILL 0) </dev/null >/dev/null 2>&1 &
exec "$@"
"""
_STDERR_KEPT_BYTES = 4096
_EXIT_WAIT_S = 5
_NO_WINDOW = 0x08000000  # CREATE_NO_WINDOW


class Ssh:
    def __init__(self, client: OpenSsh, master: list[str] | None) -> None:
        """`master` has the flags with which it shares a connection that is signed in."""
        self._client, self.route, self._master = client, client.route, master
        self._resources = contextlib.ExitStack()
        self._multiplexer: Multiplexer | None = None
        self._process: asyncio.subprocess.Process
        self._address: str | tuple[str, int]
        self._folder: str
        self._stderr = self._last_line = b""
        self._stderr_reader: asyncio.Task[None]

    async def greet(self, request: DialRequest) -> DialGreeting:
        """Start ssh, and send the far command its request. `close` must follow, also after a failure."""
        await self._spawn()
        assert self._process.stdin and self._process.stdout
        with contextlib.suppress(OSError, RuntimeError):  # ssh may have exited already.
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
        while True:
            with contextlib.suppress(ValueError):
                if not (line := await self._process.stdout.readline()):
                    break
                self._last_line = line.strip() or self._last_line
                answer = json.loads(line.partition(GREETING_MARK.encode())[2])
                if isinstance(answer, dict):
                    return cast(DialGreeting, answer)
        error_output = await self.error_output()
        raise diagnose(self.route, await self.exit_code(), error_output)

    async def forward(self, port: int) -> None:
        """Have `connect` lead to this port over there."""
        if self._master:
            raise DialError(f"hive on {self.route.destination} is too old to share a sign-in. Upgrade it.")
        forwarded, self.route.port = self.route.port, port
        if sys.platform == "win32":
            if port != forwarded:
                raise PortMoved(f"The daemon on {self.route.destination} has moved to another port.")
        else:
            words = [*self._client.command, "-F", os.devnull, "-S", f"{self._folder}/c", "-O", "forward"]
            words += ["-L", f"{self._address}:127.0.0.1:{port}", "--", self.route.destination]
            nowhere = asyncio.subprocess.DEVNULL
            request = await asyncio.create_subprocess_exec(
                *words, stdin=nowhere, stdout=nowhere, stderr=nowhere
            )
            if await request.wait():
                raise DialError(f"ssh did not forward a socket to {self.route.destination}. Is it OpenSSH?")

    def multiplex(self) -> None:
        """Have `connect` lead through the far command, which a line of input asks to serve that."""
        assert self._process.stdin and self._process.stdout
        if self._process.stdin.is_closing():
            raise ConnectionError("ssh has ended")
        self._process.stdin.write(b"\n")
        self._multiplexer = Multiplexer(self._process.stdout, self._process.stdin.transport)
        self._resources.callback(asyncio.create_task(self._multiplexer.run()).cancel)

    async def connect(self) -> socket.socket:
        """A new channel to the far daemon's port."""
        if self._multiplexer:
            return self._multiplexer.connect()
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
        return await self._process.wait()

    async def error_output(self) -> str:
        """Let ssh end, and return its error output or, failing that, its last line of output."""
        assert self._process.stdin
        self._process.stdin.close()
        await asyncio.wait([self._stderr_reader], timeout=_EXIT_WAIT_S)
        return (self._stderr.strip() or self._last_line).decode(errors="replace")

    def close(self) -> None:
        self._resources.close()

    async def _spawn(self) -> None:
        client, route, pipe = self._client, self.route, asyncio.subprocess.PIPE
        tilde = "~/" if route.remote_hive.startswith("~/") else ""  # Unquoted, for the far shell to expand.
        accept = f"{tilde}{shlex.quote(route.remote_hive.removeprefix(tilde))} link accept"
        # The ssh for a jump host gets no BatchMode, and would open a password dialog at every dial.
        env = os.environ | {"SSH_ASKPASS_REQUIRE": "never"}
        if route.agent and os.path.exists(route.agent):
            env["SSH_AUTH_SOCK"] = route.agent
        spawn = partial(asyncio.create_subprocess_exec, stdin=pipe, stdout=pipe, stderr=pipe, env=env)
        if sys.platform == "win32":
            # OpenSSH for Windows has no Unix or control sockets. It ends when its input and channels have.
            with socket.create_server(("127.0.0.1", 0)) as probe:
                self._address = probe.getsockname()
            flags = ["-S", "none", "-o", "ClearAllForwardings=no", "-o", "ExitOnForwardFailure=yes"]
            flags += ["-L", f"127.0.0.1:{self._address[1]}:127.0.0.1:{route.port}"] if route.port else []
            self._process = await spawn(*client.words(flags, accept), creationflags=_NO_WINDOW)
        else:
            folder = self._folder = _socket_folder()
            self._resources.callback(shutil.rmtree, folder, ignore_errors=True)
            self._address = os.path.join(folder, "s")
            watched, held = os.pipe()
            lifeline = self._resources.enter_context(os.fdopen(held, "wb"))
            words = ["/bin/sh", "-c", _LIFELINE, "hive-link", str(watched), folder]
            flags = ["-S", f"{folder}/c", "-o", "ControlMaster=yes", *NO_FORWARDS]
            words += client.words(self._master or flags, accept)
            cwd = client.folder if self._master else None
            try:
                self._process = await spawn(*words, cwd=cwd, pass_fds=[watched], start_new_session=True)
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


def _socket_folder() -> str:
    """A socket's path is short, and ssh gives `:` and `%` in it a meaning."""
    usable = re.fullmatch(r"[A-Za-z0-9/._-]{1,60}", tempfile.gettempdir())
    return tempfile.mkdtemp(prefix="hive-link-", dir=None if usable else "/tmp")
