"""Proves that this installation works, by using it in a scratch home."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from hive_daemon.base.errors import HiveError
from hive_daemon.cli.doctor.finding import Finding, fail, ok
from hive_daemon.cli.roundtrip import McpClient, run_echo, started_shim

_STOP_TIMEOUT_S = 60
_REMEDY = "Mend that. If it is hive's own fault, report it with `hive doctor --json`."


def trial(home: Path) -> Iterator[Finding]:
    # HIVE_VAULT and its like would lead the scratch daemon to the user's own data.
    env = {name: value for name, value in os.environ.items() if not name.startswith("HIVE_")}
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, scratch := tempfile.mkdtemp(prefix="hive-"), ignore_errors=True)
        python, place = [sys.executable, "-P"], ["--home", scratch]
        stop = [*python, "-m", "hive_daemon", "stop", "--all", *place]
        stack.callback(subprocess.run, stop, env=env, capture_output=True, timeout=_STOP_TIMEOUT_S)
        shim = [*python, "-c", "from hive_shim.main import main; main()", *place, "--name"]
        first, second = (stack.enter_context(started_shim([*shim, name], env)) for name in ("one", "two"))
        for step, failure in _STEPS.items():
            try:
                yield ok(step(first, second))
            except HiveError as error:
                yield fail(f"{failure} {error.message}", _REMEDY)


def _autostart(first: McpClient, second: McpClient) -> str:
    first.daemon_status()
    return "A daemon started by itself in a scratch home."


def _command(first: McpClient, second: McpClient) -> str:
    run_echo(first)
    return "A command ran."


def _note(first: McpClient, second: McpClient) -> str:
    first.call("vault_write", path="trial.md", content="# Trial\n\nA marmoset.\n")
    while "indexing" in (found := second.call("vault_search", query="marmoset")).facts:
        time.sleep(0.1)  # The shim's own time limit ends this.
    if "trial.md" not in found.body:
        raise HiveError("internal", "A search did not find the note that was just written.")
    return "A note was written and found."


def _message(first: McpClient, second: McpClient) -> str:
    second.call("peer_list")
    first.call("peer_send", to="two", text="marmoset")
    if "marmoset" not in second.call("peer_inbox", timeout_s=5).text():
        raise HiveError("internal", "A message that was sent did not arrive.")
    return "A message passed between two peers."


_STEPS = {
    _autostart: "No daemon started.",
    _command: "No command ran.",
    _note: "The vault does not work.",
    _message: "Peers do not work.",
}
