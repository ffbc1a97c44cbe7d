"""A throw-away Linux account for the spikes that install things: its own HOME, processes and network."""

import argparse
import contextlib
import json
import os
import pwd
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

INSIDE = "SPIKE_SANDBOX"
SYSTEM_PATH = "/usr/local/bin:/usr/bin:/bin"
SCRIPTS = Path(sys.executable).parent


def enter(*namespaces, before=None):
    """Run this program again in new namespaces, and return its scratch folder there.

    Every process started inside ends with the program, and the folder is then removed.
    """
    if INSIDE in os.environ:
        if "--net" in namespaces:
            subprocess.run([shutil.which("ip") or "/sbin/ip", "link", "set", "lo", "up"], check=True)
        return Path(os.environ[INSIDE])
    if sys.platform != "linux" or os.geteuid():
        sys.exit("This spike makes Linux namespaces and switches user, so it needs root.")
    unshare = ["unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc", *namespaces]
    # The shell is the namespace's first process, and reaps the orphans that daemons are.
    init = ["sh", "-c", '"$@"; exit $?', "init", sys.executable, *sys.argv]
    with tempfile.TemporaryDirectory(prefix="hive-spike-") as scratch:
        os.chmod(scratch, 0o755)
        code = subprocess.call([*unshare, *init], env={**os.environ, INSIDE: scratch}, preexec_fn=before)
    sys.exit(code)


def expose(scratch, *folders):
    """Let the account reach `folders`, such as a Python in root's home. Only this sandbox sees the mounts."""
    hidden = {}
    for folder in {Path(folder).resolve() for folder in folders}:
        closed = [parent for parent in folder.parents if not parent.stat().st_mode & 0o001]
        if closed:
            hidden[folder] = closed[-1], tempfile.mkdtemp(dir=scratch)
            subprocess.run(["mount", "--bind", "-o", "ro", folder, hidden[folder][1]], check=True)
    for parent in {parent for parent, _ in hidden.values()}:
        subprocess.run(["mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", parent], check=True)
    for folder, (_, parked) in hidden.items():
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["mount", "--bind", parked, folder], check=True)


class Account:
    """Runs commands as `nobody`, with an empty HOME and a bare environment."""

    def __init__(self, home, *programs, **variables):
        entry = pwd.getpwnam("nobody")
        self.uid, self.gid, self.home = entry.pw_uid, entry.pw_gid, home
        self.make_folder(home)
        path = ":".join([*map(str, programs), SYSTEM_PATH])
        self.env = {"HOME": str(home), "PATH": path, "SHELL": "/bin/bash", "LANG": "C.UTF-8", **variables}

    def make_folder(self, path):
        path.mkdir(0o700)
        os.chown(path, self.uid, self.gid)

    def start(self, *argv, **options):
        options = {"env": self.env, "cwd": self.home, "stdin": subprocess.DEVNULL, **options}
        return subprocess.Popen(argv, user=self.uid, group=self.gid, extra_groups=[], text=True, **options)

    def run(self, *argv, timeout_s=300, **variables):
        """The finished process, with standard error merged into `stdout`."""
        with tempfile.TemporaryFile("w+") as output:
            process = self.start(*argv, env={**self.env, **variables}, stdout=output, stderr=output)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(timeout_s)
            process.kill()
            output.seek(0)
            return subprocess.CompletedProcess(argv, process.wait(), output.read())

    def json(self, *argv):
        """What a command prints as JSON, or None if it fails."""
        result = self.run(*argv)
        return None if result.returncode else json.loads(result.stdout)


def offline_with_npm_packages(usage, **variables):
    """An account with only loopback. Its PATH has hive, Node and the packages in the first argument."""
    parser = argparse.ArgumentParser(description=usage, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("packages", type=Path, metavar="DIR", help="the folder that npm installed into")
    packages = parser.parse_args().packages.resolve()
    scratch = enter("--net")
    node = Path(shutil.which("node")).resolve().parent
    expose(scratch, sys.base_prefix, packages, node)
    return Account(scratch / "user", SCRIPTS, packages / "node_modules/.bin", node, **variables)


def until(condition, timeout_s=60):
    """The first true value of `condition`, or its last false one."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()) and time.monotonic() < deadline:
        time.sleep(0.2)
    return value
