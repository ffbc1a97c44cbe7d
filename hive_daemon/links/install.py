"""The near half of `hive link add --install`: sends this installation, so the far side needs no index."""

import contextlib
import gzip
import importlib.metadata
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hive_daemon.base.errors import HiveError
from hive_daemon.links import installer
from hive_daemon.links.diagnosis import SSH_FAILED, diagnose
from hive_daemon.links.openssh import NO_FORWARDS, OpenSsh

_DISTRIBUTION = "hive-daemon"
_PACKAGES = ("hive_common", "hive_daemon", "hive_service", "hive_shim")
_REQUIREMENT = re.compile(r"([\w.-]+) *(?:\[(.*?)\])?")
_EXTRA = re.compile(r"""extra *== *["'](.*?)["']""")
# One line without a single quote, so that any login shell passes it on. Our version of Python comes first.
_FIND_PYTHON = (
    f"for p in python3.{sys.version_info.minor} python3 python3.14 python3.13 python3.12 python3.11 python; "
    'do $p -c "import sys; sys.exit(sys.version_info < (3, 11))" </dev/null >/dev/null 2>&1 && '
    'exec $p -I -c "import sys; exec(eval(sys.stdin.buffer.readline()))"; done; '
    "found=$(python3 -V 2>/dev/null || echo none); "
    'echo "Python 3.11 or later is not on the PATH of ssh commands (found: $found)." >&2; exit 1'
)


def install(client: OpenSsh) -> None:
    master = client.find_master(users_too=True)
    words = client.words(master or ["-S", "none", *NO_FORWARDS], f"sh -c '{_FIND_PYTHON}'")
    requirements = list(_requirements(_DISTRIBUTION, ()))
    program = f"{Path(installer.__file__).read_text()}\ninstall({requirements!r})\n"
    pipe, folder = subprocess.PIPE, client.folder if master else None
    with tempfile.TemporaryFile() as errors:
        ssh = subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=errors, cwd=folder)
        with contextlib.suppress(BrokenPipeError), ssh:  # Its error output says why it left.
            assert ssh.stdin and ssh.stdout
            ssh.stdin.write(f"{program!a}\n".encode())
            ssh.stdin.flush()
            lines = (line.decode(errors="replace").strip() for line in ssh.stdout)
            if far := next((line for line in lines if line.startswith(installer.MARK)), None):
                with (
                    gzip.GzipFile(fileobj=ssh.stdin, mode="wb", compresslevel=1) as packed,
                    tarfile.open(fileobj=packed, mode="w|", dereference=True) as archive,
                ):
                    for name, path in _files(dependencies=far == installer.MARK + installer.abi()):
                        archive.add(path, name)
            ssh.communicate()
        errors.seek(0)
        said = errors.read().decode(errors="replace").strip()
    if (code := ssh.wait()) == SSH_FAILED:
        raise diagnose(client.route, code, said)
    if code:
        why = said.rpartition("\n")[2] or f"exit code {code}"
        raise HiveError("not_found", f"hive cannot be installed on {client.route.destination}. {why}")


def _requirements(name: str, extras: tuple[str, ...]) -> Iterator[str]:
    for requirement in importlib.metadata.requires(name) or ():
        if not (extra := _EXTRA.search(requirement)) or extra[1] in extras:
            yield requirement


def _closure(name: str, extras: tuple[str, ...], found: set[tuple[str, tuple[str, ...]]]) -> None:
    """Markers are not judged: what is for another platform is not installed here."""
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        if (key := (importlib.metadata.distribution(name).name, extras)) not in found:
            found.add(key)
            for match in filter(None, map(_REQUIREMENT.match, _requirements(name, extras))):
                _closure(match[1], tuple(re.findall(r"[\w.-]+", match[2] or "")), found)


def _files(*, dependencies: bool) -> Iterator[tuple[str, Path]]:
    """Each with its name in site-packages. hive's own are found by import: they may be in a checkout."""
    for package in _PACKAGES:
        top = Path(importlib.import_module(package).__path__[0])
        for path in top.rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                yield path.relative_to(top.parent).as_posix(), path
    found = set[tuple[str, tuple[str, ...]]]()
    _closure(_DISTRIBUTION, (), found)
    for name in {name for name, _ in found} if dependencies else {_DISTRIBUTION}:
        for file in importlib.metadata.files(name) or ():
            wanted = name != _DISTRIBUTION or file.name in ("METADATA", "RECORD")
            if wanted and {"..", "__pycache__"}.isdisjoint(file.parts) and Path(file.locate()).is_file():
                yield file.as_posix(), Path(file.locate())
