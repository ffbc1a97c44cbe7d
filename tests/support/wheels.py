"""Building hive's wheel and installing it outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import click

CHECKOUT = Path(__file__).resolve().parents[2]
_VENDOR = "hive_daemon/server/web/static/vendor"


def build_wheel(source, folder):
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(command, cwd=source, check=True, capture_output=True)
    [wheel] = Path(folder).glob("*.whl")
    return wheel


def new_environment(folder):
    """An environment that borrows this one's dependencies, but not its hive. Returns its scripts folder."""
    paths = sysconfig.get_paths("venv", vars={"base": folder, "platbase": folder})
    borrowed = Path(paths["purelib"], "dependencies.pth")
    if not borrowed.exists():  # Writing it anew would fail a process that another worker is starting there.
        venv.create(folder, symlinks=sys.platform != "win32")
        borrowed.write_text(str(Path(click.__file__).parents[1]))
    return Path(paths["scripts"])


def install(wheel, scripts):
    """Install, or replace what is installed."""
    options = ["--no-deps", "--no-index", "--force-reinstall", "--disable-pip-version-check"]
    subprocess.run(
        [scripts / "python", "-m", "pip", "install", *options, wheel], check=True, capture_output=True
    )


def build_commit(commit, folder):
    """The wheel of a commit in the checkout's history."""
    source = Path(folder, "source")
    source.mkdir(parents=True, exist_ok=True)
    archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, check=True, capture_output=True)
    subprocess.run(["tar", "-x"], cwd=source, input=archive.stdout, check=True)
    if (CHECKOUT / _VENDOR).exists():  # Spares the build a download, as long as the pins are the same.
        shutil.copytree(CHECKOUT / _VENDOR, source / _VENDOR, dirs_exist_ok=True)
    return build_wheel(source, folder)


def has_commit(commit):
    command = ["git", "cat-file", "-e", f"{commit}^{{commit}}"]
    return shutil.which("git") and subprocess.run(command, cwd=CHECKOUT, capture_output=True).returncode == 0
