"""Installs and starts the other servers. None of them sees the network or the user's HOME."""

import os
import shutil
import subprocess
import sys

from spikes.benchmark.stdio import Stdio
from tests.support.waiting import wait_until

DESKTOP_COMMANDER = "@wonderwhy-er/desktop-commander@0.3.5"
LIBTMUX_MCP = "libtmux-mcp==0.1.0a22"
HIVE_VAULT = "hive-vault==4.4.2"


class Peers:
    def __init__(self, folder):
        self.folder = folder

    def install(self):
        if not (self.folder / "desktop-commander").exists():
            # Its install script reports the installation to its makers.
            options = ["--ignore-scripts", "--no-audit", "--no-fund", "--silent"]
            _run("npm", "install", "--prefix", self.folder / "desktop-commander", *options, DESKTOP_COMMANDER)
        self._pip_install("libtmux-mcp", LIBTMUX_MCP, sys.executable)
        self._pip_install("hive-vault", HIVE_VAULT, os.environ.get("PYTHON312") or shutil.which("python3.12"))

    def desktop_commander(self, hive):
        script = self.folder / "desktop-commander/node_modules/.bin/desktop-commander"
        return Stdio([script], hive, {"DESKTOP_COMMANDER_DISABLE_TELEMETRY": "1"})

    def libtmux_mcp(self, hive):
        env = {"TMUX_TMPDIR": str(hive.root), "FASTMCP_CHECK_FOR_UPDATES": "off"}
        return Stdio([self.folder / "libtmux-mcp/bin/libtmux-mcp"], hive, env)

    def start_hive_vault(self, hive, vault):
        """Start its daemon, and return a function that starts a client of it: its quickest mode."""
        program = self.folder / "hive-vault/bin/hive"
        env = {"VAULT_PATH": str(vault), "FASTMCP_CHECK_FOR_UPDATES": "off"}
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        subprocess.Popen([program, "serve"], env=hive.env | env, **quiet)

        def client():
            return Stdio([program, "client"], hive, env)

        def answers():
            try:
                client().close()
            except (AssertionError, OSError, ValueError):
                return False
            return True

        wait_until(answers, 60, "hive-vault's daemon")
        return client

    def _pip_install(self, name, requirement, python):
        environment = self.folder / name
        if not environment.exists():
            if not python:
                sys.exit(f"{name} needs Python 3.12. Put python3.12 on the PATH, or name it in $PYTHON312.")
            _run(python, "-m", "venv", environment)
            _run(environment / "bin/pip", "install", "--quiet", "--disable-pip-version-check", requirement)


def tmux(hive, *words):
    """The command line for a tmux server of this sandbox's own."""
    return ["tmux", "-f", os.devnull, "-S", str(hive.root / "tmux"), *words]


def _run(*command):
    subprocess.run(command, check=True)
