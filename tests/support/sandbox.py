"""A scratch hive: its own home, HOME and processes."""

import contextlib
import http.client
import json
import os
import subprocess
import sys
import sysconfig
import uuid
from collections import defaultdict
from pathlib import Path

import psutil

from tests.support.shim import Reply, Shim
from tests.support.waiting import wait_until

MARK = "SANDBOX_ID"
"""Inherited by everything a sandbox starts, however it detaches, so that exactly that can be ended."""

JSON_POST = {"Content-Type": "application/json", "Accept": "application/json, text/event-stream"}
_MCP, _MODERN = "io.modelcontextprotocol/", "2026-07-28"


class Sandbox:
    def __init__(self, root, *, home=None, scripts=None, prefix=()):
        """`scripts` is the folder of the installation to use; `prefix` goes before every command."""
        self.root = Path(root)
        self.home = Path(home or self.root / "hive")
        self.user_home, self.work = self.root / "user", self.root / "project"
        for folder in (self.user_home, self.work):
            folder.mkdir(parents=True, exist_ok=True)
        self.scripts = Path(scripts or sysconfig.get_path("scripts"))
        self.prefix = list(prefix)
        self.env = {
            "PATH": os.pathsep.join([str(self.scripts), os.environ["PATH"]]),
            "HOME": str(self.user_home),
            "HIVE_HOME": str(self.home),
            "SHELL": "/bin/bash",
            "LANG": "C.UTF-8",
            "TERM": "xterm-256color",
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",  # No notification reaches the real desktop.
            MARK: uuid.uuid4().hex,
        }
        if sys.platform == "win32":
            kept = ("SYSTEMROOT", "COMSPEC", "PATHEXT", "TEMP", "USERNAME", "USERDOMAIN")
            self.env |= {name: os.environ[name] for name in kept if name in os.environ}
            self.env["USERPROFILE"] = self.env.pop("HOME")
            del self.env["SHELL"]
        self._shims, self._children = [], []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def configure(self, **settings):
        self.home.mkdir(parents=True, exist_ok=True)
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in settings.items()]
        (self.home / "config.toml").write_text("".join(lines))

    def start(self, **env):
        """Start the daemon, and wait until it is ready. `env`, such as HIVE_FAILPOINTS, is for it alone."""
        daemon = self.spawn("serve", env=env, stdin=subprocess.DEVNULL, start_new_session=True)
        wait_until(lambda: daemon.poll() is not None or self.is_ready(), 60, "the daemon")
        assert daemon.poll() in (None, 4), "the daemon did not start"  # 4: a shim started one first.
        wait_until(self.is_ready, 60, "the daemon")
        return self

    def kill(self, number=None):
        """Send the daemon a signal; with none, kill it and wait until it is gone."""
        process = psutil.Process(self.pid)
        if number:
            process.send_signal(number)
        else:
            process.kill()
            wait_until(lambda: not alive(process.pid), what="the daemon's death")

    def shim(self, *flags, client="test", env=None, cwd=None, initialize=True):
        command = [*self.prefix, self.scripts / "hive-mcp", *flags]
        self._shims.append(Shim(command, self.env | (env or {}), cwd or self.work, client, initialize))
        return self._shims[-1]

    def cli(self, *words, check=True, env=None, input="", cwd=None):
        """Run `hive` to its end."""
        done = subprocess.run(
            [*self.prefix, self.scripts / "hive", *words],
            env=self.env | (env or {}),
            cwd=cwd or self.work,
            input=input,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert not check or done.returncode == 0, done
        return done

    def spawn(self, *words, env=None, **options):
        """Start `hive` and return its `Popen`."""
        command = [*self.prefix, self.scripts / "hive", *words]
        self._children.append(subprocess.Popen(command, env=self.env | (env or {}), cwd=self.work, **options))
        return self._children[-1]

    @property
    def port(self):
        return json.loads((self.home / "daemon.json").read_text())["port"]

    @property
    def pid(self):
        return json.loads((self.home / "daemon.json").read_text())["pid"]

    @property
    def token(self):
        return (self.home / "daemon.token").read_text()

    def http(self, path, method="GET", body=None, headers=None, token=True):
        """Returns the status and the body as text."""
        credential = {"Authorization": f"Bearer {self.token}"} if token else {}
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            connection.request(method, path, body, credential | (headers or {}))
            response = connection.getresponse()
            return response.status, response.read().decode()

    def status(self):
        return json.loads(self.http("/status")[1])

    def post_call(self, tool, arguments, key=None, headers=None):
        """Call a tool over plain HTTP, as a client of the stateless era does."""
        meta = {
            f"{_MCP}protocolVersion": _MODERN,
            f"{_MCP}clientCapabilities": {},
            "hive/idempotency_key": key,
        }
        params = {"name": tool, "arguments": arguments, "_meta": meta}
        body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params})
        routing = {"MCP-Protocol-Version": _MODERN, "Mcp-Method": "tools/call", "Mcp-Name": tool}
        return Reply.parse(
            json.loads(self.http("/mcp", "POST", body, JSON_POST | routing | (headers or {}))[1])
        )

    def is_ready(self):
        if self.prefix:  # Perhaps in another network namespace.
            return self.cli("status", check=False).returncode == 0
        try:
            return self.http("/readyz", token=False)[0] == 200
        except (OSError, http.client.HTTPException):
            return False

    def processes(self):
        """Every live process that this sandbox started, directly or not."""
        found, children = [], defaultdict(list)
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                children[process.ppid()].append(process)
                if process.environ().get(MARK) == self.env[MARK]:
                    found.append(process)
        for process in found:  # Grows as it goes, by children that cleared their environment.
            found.extend(children.pop(process.pid, ()))
        return [process for process in set(found) if alive(process.pid)]

    def close(self):
        self._kill_all()
        for shim in self._shims:
            shim.close()
        for child in self._children:
            child.wait()
        if self._shims:  # One may have been starting a daemon, which shows no environment during its `exec`.
            self._kill_all()

    def _kill_all(self):
        while processes := self.processes():
            # Parents first, so that none sees its child's end, as if all had died at once.
            for process in sorted(processes, key=lambda each: (each.create_time(), each.pid)):
                with contextlib.suppress(psutil.Error):
                    process.kill()


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
