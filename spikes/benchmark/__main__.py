"""Measures hive beside its peers. Linux only; run it from the checkout on an otherwise idle machine.

It installs the peers into a scratch folder, then moves into a network namespace with only loopback.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from spikes.benchmark import (
    control,
    cost,
    history,
    messages,
    release,
    remote,
    scale,
    startup,
    terminals,
    vault,
)
from spikes.benchmark.peers import Peers
from spikes.benchmark.report import HEADER

SECTIONS = {
    "start": startup.editor_start,
    "daemon": startup.daemon_start,
    "cli": startup.command_line,
    "echo": terminals.echo_and_screen,
    "open": terminals.new_terminal,
    "limits": control.limits,
    "flood": terminals.flood,
    "keys": terminals.keystrokes,
    "vault": vault.search_and_append,
    "history": history.history_and_briefing,
    "messages": messages.delivery,
    "links": remote.over_ssh,
    "crowd": scale.crowd,
    "output": scale.output,
    "calls": scale.calls,
    "release": release.beside_the_first,
    "cost": cost.agent_cost,  # Last: it prints tables of its own.
}


def isolate(peers_folder, sections):
    become_root = [] if os.getuid() == 0 else ["--map-root-user"]
    again = [sys.executable, "-m", "spikes.benchmark", "--isolated", "--peers", peers_folder, *sections]
    script = 'ip link set lo up && exec "$@"'
    return subprocess.run(["unshare", "--net", *become_root, "sh", "-c", script, "sh", *again]).returncode


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"default: all of {', '.join(SECTIONS)}")
    parser.add_argument("--peers", type=Path, help="keep the installed peers in this folder between runs")
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    if not options.isolated:
        with tempfile.TemporaryDirectory(prefix="hive-peers-") as scratch:
            folder = (options.peers or Path(scratch)).resolve()
            Peers(folder).install()
            sys.exit(isolate(folder, options.sections))
    memory_gib = psutil.virtual_memory().total / 2**30
    system = f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
    print(f"{os.cpu_count()} cores, {memory_gib:.0f} GiB, {system}")
    print(f"\n{HEADER}", flush=True)
    for name in options.sections or SECTIONS:
        SECTIONS[name](Peers(options.peers))


main()
