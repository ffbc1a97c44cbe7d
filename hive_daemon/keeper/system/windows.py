"""Windows: the keeper's socket, and the user's shell. This module runs anywhere, and is tested everywhere.

Python has no Unix sockets here, so a keeper listens on loopback, which any local user can reach. Its
port and a secret are in the terminal's owner-only folder, and a client must send the secret first.
"""

import base64
import contextlib
import os
import re
import socket
import sys
from collections.abc import Mapping
from pathlib import Path

import psutil

from hive_daemon.keeper.disk.folder import read_document, write_document
from hive_daemon.keeper.system.interface import Listener
from hive_daemon.keeper.wire import Fields

_ENDPOINT_FILE = "endpoint.json"
_CONNECT_TIMEOUT_S = 3
_PLAIN_WORDS = re.compile(r"[\w ./\\:=+-]+")


def listen(folder: Path) -> Listener:
    sock = socket.socket()
    if sys.platform == "win32":
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sock.bind(("127.0.0.1", 0))
    sock.listen(128)
    secret = os.urandom(32).hex()
    keeper = {"pid": os.getpid(), "started_at": psutil.Process().create_time()}
    write_document(folder / _ENDPOINT_FILE, {"port": sock.getsockname()[1], "secret": secret, **keeper})
    return Listener(sock, secret.encode())


def connect(folder: Path) -> socket.socket:
    """Raises FileNotFoundError or ConnectionError if, and only if, no keeper is there."""
    endpoint = read_document(folder / _ENDPOINT_FILE)
    # Windows takes two seconds to refuse a connection, so look for the process first.
    if endpoint is None or not _is_alive(endpoint):
        raise FileNotFoundError(f"no keeper in {folder}")
    sock = socket.create_connection(("127.0.0.1", endpoint["port"]), _CONNECT_TIMEOUT_S)
    try:
        # A dead keeper's port may be anyone's. One that lives now has held it all along.
        if not _is_alive(endpoint):
            raise ConnectionResetError(f"the keeper in {folder} has ended")
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.sendall(endpoint["secret"].encode())
    except OSError:
        sock.close()
        raise
    sock.setblocking(False)
    return sock


def _is_alive(endpoint: Fields) -> bool:
    try:
        return bool(psutil.Process(endpoint["pid"]).create_time() == endpoint["started_at"])
    except psutil.Error:
        return False


def shell_command(command: str | None, env: Mapping[str, str]) -> list[str]:
    """The arguments that start the user's shell, or that run a command line."""
    powershell = _find_program("pwsh", env) or _find_program("powershell", env)
    shell = powershell or _find_program("cmd", env) or "powershell.exe"
    if command is None:
        return [_find_program(env.get("SHELL", ""), env) or shell]
    words = command.split()
    if words and _PLAIN_WORDS.fullmatch(command):
        program = _find_program(words[0], env)
        if program and program.lower().endswith(".exe"):
            return [program, *words[1:]]
    # Encoded, so that no layer of command-line quoting can change it.
    script = f"{command}\nif (-not $?) {{ if ($LASTEXITCODE) {{ exit $LASTEXITCODE }} else {{ exit 1 }} }}"
    encoded = base64.b64encode(script.encode("utf-16-le", "surrogatepass")).decode()
    return [powershell or "powershell.exe", "-NoLogo", "-NoProfile", "-EncodedCommand", encoded]


def _find_program(name: str, env: Mapping[str, str]) -> str | None:
    """Not `shutil.which`, which on Windows looks first in the keeper's own folder: that of hive's Python."""
    variables = {key.upper(): value for key, value in env.items()}
    endings = variables.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().split(";")
    names = [name] if name.lower().endswith(tuple(filter(None, endings))) else [name + end for end in endings]
    folders = (
        [variables.get("PWD", "")] if re.search(r"[/\\]", name) else variables.get("PATH", "").split(";")
    )
    paths = (os.path.join(folder.strip('"'), each) for folder in folders for each in names)
    return next((path for path in paths if name and os.path.isabs(path) and os.path.isfile(path)), None)


def behind_launchers(pid: int) -> list[int]:
    """A process, and each that it only stands in for, the real program last.

    Windows has no `exec`, so Git's `bin\\bash.exe` and a venv's `python.exe` start another file of their own
    name, and wait for it.
    """
    chain = [pid]
    with contextlib.suppress(psutil.Error, OSError):
        process = psutil.Process(pid)
        while len(children := process.children()) == 1 and _stands_in_for(process, children[0]):
            chain.append((process := children[0]).pid)
    return chain


def _stands_in_for(parent: psutil.Process, child: psutil.Process) -> bool:
    return parent.name().lower() == child.name().lower() and parent.exe() != child.exe()
