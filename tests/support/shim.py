"""A bare MCP client on a real `hive-mcp` process."""

import contextlib
import itertools
import json
import os
import signal
import subprocess
import threading
from concurrent.futures import Future
from dataclasses import dataclass


@dataclass
class Reply:
    """A tool's result. `reply["state"]` is a fact."""

    facts: dict
    body: str
    is_error: bool

    @classmethod
    def parse(cls, response):
        assert "result" in response, response
        [block] = response["result"]["content"]
        line, _, body = block["text"].partition("\n")
        return cls(json.loads(line), body, response["result"].get("isError", False))

    def __getitem__(self, name):
        assert name in self.facts, f"no {name} in {self}"
        return self.facts[name]

    def get(self, name, default=None):
        return self.facts.get(name, default)


class Started:
    """A call in flight."""

    def __init__(self, request_id, future):
        self.id, self.future = request_id, future

    def done(self):
        return self.future.done()

    def result(self, timeout_s=90):
        return Reply.parse(self.future.result(timeout_s))


class Shim:
    def __init__(self, command, env, cwd, client="test", initialize=True):
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            command, env=env, cwd=cwd, stdin=pipe, stdout=pipe, start_new_session=True
        )
        self.pid = self.process.pid
        self.notifications = []
        self.strays = []
        """Answers that no request was waiting for."""
        self._ids, self._waiting, self._writing = itertools.count(1), {}, threading.Lock()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        if initialize:
            info = {"name": client, "version": "1"}
            self.request(
                "initialize", {"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": info}
            )
            self.notify("notifications/initialized")

    def call(self, tool, /, **arguments):
        """Call a tool that must succeed. `_key` and `_meta` go into the request's `_meta`."""
        reply = self.attempt(tool, **arguments)
        assert not reply.is_error, reply
        return reply

    def fail(self, code, tool, /, **arguments):
        """Call a tool that must fail with `code`, and return its message."""
        reply = self.attempt(tool, **arguments)
        assert reply.is_error and reply["error"] == code, reply
        return reply["message"]

    def attempt(self, tool, /, **arguments):
        return self.start(tool, **arguments).result()

    def start(self, tool, /, _key=None, _meta=None, **arguments):
        meta = (_meta or {}) | ({"hive/idempotency_key": _key} if _key else {})
        return self._send("tools/call", {"name": tool, "arguments": arguments, "_meta": meta})

    def request(self, method, params=None):
        return self._send(method, params or {}).future.result(90)

    def notify(self, method, params=None):
        self.write(json.dumps({"jsonrpc": "2.0", "method": method, "params": params or {}}).encode() + b"\n")

    def write(self, data):
        with self._writing:
            self.process.stdin.write(data)
            self.process.stdin.flush()

    def close(self):
        """Leave as an editor does."""
        with contextlib.suppress(OSError):
            self.process.stdin.close()
        self.process.wait(30)
        self._reader.join(30)

    def kill(self):
        """SIGKILL the shim's whole process group."""
        if self.process.poll() is None and hasattr(os, "killpg"):
            os.killpg(self.pid, signal.SIGKILL)
        self.process.kill()
        self.close()

    def _send(self, method, params):
        started = Started(next(self._ids), Future())
        self._waiting[started.id] = started.future
        message = {"jsonrpc": "2.0", "id": started.id, "method": method, "params": params}
        self.write(json.dumps(message).encode() + b"\n")
        return started

    def _read(self):
        with self.process.stdout:
            for line in self.process.stdout:
                message = json.loads(line)
                if "method" in message:
                    self.notifications.append(message)
                elif future := self._waiting.pop(message["id"], None):
                    future.set_result(message)
                else:
                    self.strays.append(message)
        for future in list(self._waiting.values()):
            future.set_exception(EOFError("the shim exited"))
