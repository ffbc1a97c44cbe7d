"""Installs the committed tree with no Node on the PATH, and checks that the web page comes with it.

    python spikes/without_node.py

It needs the Python and npm registries, and downloads Node twice as a wheel.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from checks import check, finish

from tests.support.sandbox import Sandbox
from tests.support.wheels import CHECKOUT

NODE_PROGRAMS = {"node", "nodejs", "npm", "npx"}


def path_without_node(folder):
    """One folder with a link to every other program."""
    folder.mkdir()
    for directory in filter(Path.is_dir, map(Path, os.get_exec_path())):
        for program in directory.iterdir():
            if program.name not in NODE_PROGRAMS and not (folder / program.name).is_symlink():
                (folder / program.name).symlink_to(program)
    return str(folder)


def check_page(how, root, scripts):
    with Sandbox(root, scripts=scripts) as hive:
        printed = hive.cli("ui", "--print-url", check=False)
        check(f"{how}: `hive ui` gives a link", "#code=" in printed.stdout, printed.stderr)
        check(f"{how}: xterm.js is served", hive.http("/ui/vendor/xterm.mjs", token=False)[0] == 200)
    check(f"{how}: Node is not left installed", not (scripts / "node").exists())


def main(root):
    env = os.environ | {"PATH": path_without_node(root / "bin"), "PYTHON": sys.executable}

    def run(*command):
        subprocess.run(command, env=env, check=True)

    run("git", "clone", "--quiet", CHECKOUT, root / "clone")
    run(root / "clone/scripts/hive", "--version")
    check_page("scripts/hive", root / "first", root / "clone/.venv/bin")

    run(sys.executable, "-m", "venv", root / "venv")
    run(root / "venv/bin/pip", "install", "--quiet", f"git+{CHECKOUT.as_uri()}")
    check_page("pip from a git URL", root / "second", root / "venv/bin")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
    finish()
