"""hive works for a non-root user however it was installed: by pip or uv, from a wheel, an sdist or git.

    sudo python spikes/installs.py [--only WORD] PYTHON...

Builds the committed state of this repository. Needs `build` and `uv`, and the package index.
"""

import argparse
import itertools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import sandbox
from checks import check, finish

REPOSITORY = Path(__file__).resolve().parent.parent
INDEX_VARIABLES = ("PIP_", "UV_", "SSL_CERT_", "HTTPS_PROXY", "https_proxy")

# Run by the installed Python: the SDK's client starts the entry that `hive setup` wrote.
MAIN_JOB = """
import asyncio, json, os, signal, sys
from mcp import Client, StdioServerParameters

async def run(command):
    entry = json.load(open(".cursor/mcp.json"))["mcpServers"]["hive"]
    async with Client(StdioServerParameters(**entry)) as client:
        result = await client.call_tool("terminal_run", {"terminal": "job", "command": command})
        print(result.content[0].text)

asyncio.run(run("cd /usr; KEPT=$((6 * 7))"))
os.kill(int(sys.argv[1]), signal.SIGKILL)
asyncio.run(run("echo $PWD $KEPT; (exit 7)"))
"""


def build(builder):
    """The three sources, by name."""
    clone, dist = builder.home / "hive", builder.home / "dist"
    subprocess.run(["git", "clone", "--quiet", "--no-hardlinks", REPOSITORY, clone], check=True)
    subprocess.run([sys.executable, "-m", "build", "--outdir", dist, clone], check=True, capture_output=True)
    subprocess.run(["chown", "-R", f"{builder.uid}:{builder.gid}", builder.home], check=True)
    return {
        "wheel": next(dist.glob("*.whl")),
        "sdist": next(dist.glob("*.gz")),
        "git": f"git+{clone.as_uri()}",
    }


def install(user, installer, python, source):
    """Returns the installer's result and the new environment's Python."""
    if installer == "uv":
        result = user.run("uv", "tool", "install", "--python", python, source, timeout_s=900)
        return result, user.home / ".local/share/uv/tools/hive-daemon/bin/python"
    user.run(python, "-m", "venv", "venv")
    result = user.run("venv/bin/pip", "install", "--no-compile", source, timeout_s=900)
    return result, user.home / "venv/bin/python"


def check_product(user, label, python, emulator):
    setup = user.run("hive", "setup", "--editor", "cursor")
    check(f"{label}: `hive setup` succeeds", setup.returncode == 0, setup.stdout)
    pid = (user.json("hive", "status", "--json") or {}).get("pid")
    job = user.run(python, "-c", MAIN_JOB, str(pid)).stdout
    check(f"{label}: a terminal outlives the daemon", "/usr 42" in job and '"exit_code":7' in job, job)
    doctor = user.run("hive", "doctor", "--json")
    found = {finding["check"]: finding["message"] for finding in json.loads(doctor.stdout)}
    check(
        f"{label}: `hive doctor` passes, on {emulator}",
        not doctor.returncode and found["emulator"].startswith(emulator),
        found,
    )
    user.run("hive", "stop", "--all")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="+", type=Path, metavar="PYTHON")
    parser.add_argument("--only", default="", help="run the combinations whose name holds this")
    options = parser.parse_args()
    scratch = sandbox.enter()
    pythons = [python.resolve() for python in options.pythons]
    builder = sandbox.Account(scratch / "build")
    sources = build(builder)
    tools = scratch / "bin"
    tools.mkdir()
    shutil.copy(shutil.which("uv", path=sandbox.SCRIPTS) or shutil.which("uv"), tools)
    sandbox.expose(scratch, sys.base_prefix, *(python.parent.parent for python in pythons))
    variables = {name: value for name, value in os.environ.items() if name.startswith(INDEX_VARIABLES)}
    variables |= {"PIP_CACHE_DIR": str(builder.home / "pip"), "UV_CACHE_DIR": str(builder.home / "uv")}

    for python, installer, source in itertools.product(pythons, ("pip", "uv"), sources):
        label = f"{python.name} {installer} {source}"
        if options.only not in label:
            continue
        home = scratch / label
        user = sandbox.Account(home, home / "venv/bin", home / ".local/bin", tools, **variables)
        result, installed = install(user, installer, python, sources[source])
        if not check(f"{label}: installs", result.returncode == 0, result.stdout):
            continue
        check_product(user, label, installed, "ghostty")
        if source == "wheel":
            user.run("uv", "pip", "uninstall", "--python", installed, "pyghostty")
            check_product(user, f"{label}, without pyghostty", installed, "pyte")
        shutil.rmtree(home)
    finish()


if __name__ == "__main__":
    main()
