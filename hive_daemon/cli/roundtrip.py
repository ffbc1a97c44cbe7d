"""Does what an editor will do: starts the shim, and runs a command through it."""

import contextlib
import json
import os
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping
from typing import Any

from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result

_TIMEOUT_S = 90
_CLIENT = {"name": "hive-setup", "version": "1"}


class McpClient:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        assert process.stdin and process.stdout
        self._input, self._output = process.stdin, process.stdout

    def request(self, method: str, **params: Any) -> Any:
        request = {"jsonrpc": "2.0", "id": method, "method": method, "params": params}
        print(json.dumps(request), file=self._input, flush=True)
        for message in map(json.loads, self._output):
            if "error" in message:
                raise HiveError("internal", f"hive-mcp refused {method}: {message['error']['message']}")
            if "result" in message:
                return message["result"]
        raise HiveError("unreachable", f"hive-mcp did not answer {method}. Run `hive doctor`.")

    def call(self, tool: str, **arguments: Any) -> Result:
        answer = self.request("tools/call", name=tool, arguments=arguments)
        return Result.parse(answer["content"][0]["text"]).checked()

    def daemon_status(self) -> dict[str, Any]:
        status = self.call("worker_status").facts
        if status["mode"] != "daemon":
            raise HiveError("unreachable", f"hive works, but only in fallback: {status.get('reason')}")
        return status


@contextlib.contextmanager
def started_shim(argv: list[str], env: Mapping[str, str] | None = None) -> Iterator[McpClient]:
    pipe, away = subprocess.PIPE, tempfile.gettempdir()  # A trial belongs in no project's history.
    with subprocess.Popen(argv, stdin=pipe, stdout=pipe, cwd=away, env=env, encoding="utf-8") as process:
        limit = threading.Timer(_TIMEOUT_S, process.kill)
        limit.start()
        try:
            shim = McpClient(process)
            shim.request("initialize", protocolVersion="2025-11-25", capabilities={}, clientInfo=_CLIENT)
            yield shim
        finally:
            limit.cancel()


def run_echo(shim: McpClient) -> None:
    name = f"setup-{os.urandom(3).hex()}"
    result = shim.call("terminal_run", terminal=name, command=f"echo {name}")
    shim.call("terminal_close", terminal=name)
    if name not in result.body:
        state = result.facts["state"]
        raise HiveError(
            "unreachable", f"`echo` printed nothing, and the shell is {state}. Check its start-up files."
        )


def prove_round_trip(argv: list[str]) -> str:
    """Say what worked, or raise what did not."""
    with started_shim(argv) as shim:
        tools = [tool["name"] for tool in shim.request("tools/list")["tools"]]
        port = shim.daemon_status()["port"]
        reached = f"hive-mcp offers {len(tools)} tools and reached the daemon on port {port}"
        if "terminal_run" not in tools:
            return f"{reached}."
        run_echo(shim)
    return f"{reached}, which ran a command."
