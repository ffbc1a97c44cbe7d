"""How long an editor, and the daemon, take to start; and what a server costs just by being there."""

import json
import subprocess
import sys
import time
from pathlib import Path

from spikes.benchmark.report import Figure, row, single
from spikes.benchmark.stdio import shim
from spikes.product import scratch_hive
from tests.support.sandbox import JSON_POST, Sandbox

ROUNDS = 9


def editor_start(peers):
    with scratch_hive() as hive, scratch_hive() as cold:
        hive.start()
        (hive.root / "notes").mkdir()
        servers = {
            "hive": (lambda: shim(hive), "terminal_list"),
            "cold": (lambda: shim(cold), "terminal_list"),
            "hive-vault": (peers.start_hive_vault(hive, hive.root / "notes"), "vault_list"),
            "DesktopCommander": (lambda: peers.desktop_commander(hive), "list_sessions"),
            "libtmux-mcp": (lambda: peers.libtmux_mcp(hive), "list_servers"),
        }
        starts, memory, sizes = {name: Figure("ms") for name in servers}, {}, {}
        for _ in range(ROUNDS):
            for name, (start, tool) in servers.items():
                began = time.perf_counter()
                server = start()
                starts[name].samples.append((time.perf_counter() - began) * 1000)
                server.call(tool)
                memory[name] = single(server.rss_mib(), "MiB")
                sizes[name] = single(len(json.dumps(server.tools, separators=(",", ":"))) / 1000, "KB")
                server.close()
                if name == "cold":
                    cold.cli("stop")
    ours, cold = ([figures.pop(name) for figures in (starts, memory, sizes)] for name in ("hive", "cold"))
    row("Editor start to tool list", ours[0], starts, at_most=0.6)
    row("The same, with no daemon running", cold[0], {"hive-vault": starts["hive-vault"]}, at_most=0.6)
    row("Shim memory (RSS) after a call", ours[1], memory, limit=16)
    row("Tool list size", ours[2], sizes, limit=12)


def command_line(peers):
    with scratch_hive() as hive:
        hive.start().cli("open", "one")
        commands = {
            "a bare Python start": [sys.executable, "-c", "pass"],
            "`hive ls`": [hive.scripts / "hive", "ls"],
            "`hive run true`": [hive.scripts / "hive", "run", "true"],
            "`hive hook`": [hive.scripts / "hive", "hook", "claude-code"],
        }
        event = json.dumps({"hook_event_name": "PostToolUse", "session_id": "1", "cwd": str(hive.work)})
        figures = {name: Figure("ms") for name in commands}
        for _ in range(5 * ROUNDS):
            for name, command in commands.items():
                stdin = {"input": event} if "hook" in name else {"stdin": subprocess.DEVNULL}
                began = time.perf_counter()
                subprocess.run(
                    command, env=hive.env, cwd=hive.work, capture_output=True, text=True, check=True, **stdin
                )
                figures[name].samples.append((time.perf_counter() - began) * 1000)
    bare = {(name := next(iter(figures))): figures.pop(name)}
    for name, figure in figures.items():
        row(name, figure, bare, at_most=3 if "hook" in name else 4)


def lists_tools(hive):
    listing = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "tools/list"})
    try:
        return '"tools"' in hive.http("/mcp", "POST", listing, JSON_POST)[1]
    except OSError:
        return False


def start_until(is_ready, hive, command=None):
    """Milliseconds for a server to come up on the port of `hive`; by default, its daemon."""
    began = time.perf_counter()
    process = subprocess.Popen(command or [hive.scripts / "hive", "serve"], env=hive.env)
    while not is_ready(hive):
        assert process.poll() is None
        time.sleep(0.005)
    took_ms = (time.perf_counter() - began) * 1000
    process.terminate()
    process.wait()
    return took_ms


def daemon_start(peers):
    ready, direct, bare = Figure("ms"), Figure("ms"), Figure("ms")
    with scratch_hive() as hive:
        hive.start().cli("stop")
        bare_server = [sys.executable, "-P", Path(__file__).with_name("bare_server.py"), str(hive.port)]
        for _ in range(ROUNDS):
            ready.samples.append(start_until(Sandbox.is_ready, hive))
            direct.samples.append(start_until(lists_tools, hive))
            bare.samples.append(start_until(lists_tools, hive, bare_server))
    row("Daemon start to ready", ready, {"bare SDK server": bare}, at_most=1.2)
    row("Daemon start to a first answer on `/mcp`", direct, {"bare SDK server": bare}, at_most=1.2)
