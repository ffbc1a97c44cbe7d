"""A shell's exported variables. It lists them at each prompt into a named pipe, so none reaches the disk."""

import codecs
import contextlib
import os
import re
import sys
from pathlib import Path

from hive_daemon.keeper.process.loop import Loop

PIPE_FILE = "variables"
_OPENING, _CLOSING = b"\0<", b"\0>"
_PIPE_BYTES = 64 * 1024
_PAUSE_MAX_S = 0.05
_PROMPTS_PER_S = 1000
"""More than any shell shows."""
_LISTING_MAX_BYTES = 8 * 1024 * 1024
_OF_ONE_PROCESS = ("_", "SHLVL", "PWD", "OLDPWD")
_PART = re.compile(
    rb"""\$'(?P<c>(?:[^'\\]|\\.)*)'|'(?P<single>[^']*)'|"(?P<double>(?:[^"\\]|\\.)*)"|\\(?P<one>.)|[^\s'"\\$]+|\$""",
    re.DOTALL,
)
_ASSIGNMENT = re.compile(rb"^(?:export |declare -[b-zB-Z]+ )?(\w+)=((?>%b)*)$" % _PART.pattern, re.M | re.S)


class ExportedVariables:
    def __init__(self, env: dict[str, str]) -> None:
        self._descriptor: int | None = None
        self._initial = dict(env)
        self._listing: bytes | None = None
        self._unfinished = b""

    def open(self, folder: Path) -> None:
        if sys.platform != "win32":
            with contextlib.suppress(OSError):  # Some file systems have no pipes.
                os.mkfifo(folder / PIPE_FILE, 0o600)
                # Also as a writer, or the pipe would be at its end between one listing and the next.
                self._descriptor = os.open(folder / PIPE_FILE, os.O_RDWR | os.O_NONBLOCK)

    def follow(self, loop: Loop) -> None:
        """bash writes each variable apart, and to wake for each would slow every command."""
        if (descriptor := self._descriptor) is None:
            return

        def watch() -> None:
            loop.watch(descriptor, read)

        def read() -> None:
            self._receive()
            # No longer than the pipe takes to fill, which would hold the shell up.
            if listings := _PIPE_BYTES // len(self._listing or self._unfinished or b" "):
                loop.forget(descriptor)
                loop.alarm(watch, min(listings / _PROMPTS_PER_S, _PAUSE_MAX_S))

        watch()

    def current(self) -> dict[str, str]:
        self._receive()
        variables = self._initial if self._listing is None else parse_listing(self._listing)
        return {k: v for k, v in variables.items() if k not in _OF_ONE_PROCESS and not k.startswith("__hive")}

    def _receive(self) -> None:
        with contextlib.suppress(BlockingIOError):
            while self._descriptor is not None and len(self._unfinished) < _LISTING_MAX_BYTES:
                self._unfinished += os.read(self._descriptor, _PIPE_BYTES)
            self._unfinished = b""
        whole, closed, self._unfinished = self._unfinished.rpartition(_CLOSING)
        if closed:
            self._listing = whole.rpartition(_OPENING)[2]


def exports_script(variables: dict[str, str]) -> bytes:
    """Commands that bash, zsh, sh and fish read alike. In single quotes, fish takes `\\` as an escape."""
    quoted = {k: re.sub(r"['\\]", r"'\\\g<0>'", v) for k, v in variables.items() if k.isidentifier()}
    return os.fsencode("".join(f"__hive_export {name} '{value}'\n" for name, value in quoted.items()))


def parse_listing(listing: bytes) -> dict[str, str]:
    """Reads `export -p` of bash and sh, `typeset -x` of zsh, and fish's NAME=VALUE with NULs between."""
    if b"\0" in listing:
        pairs = [item.partition(b"=")[::2] for item in listing.split(b"\0") if item]
    else:
        pairs = [(found[1], _PART.sub(_unquote, found[2])) for found in _ASSIGNMENT.finditer(listing)]
    return {os.fsdecode(name): os.fsdecode(value) for name, value in pairs}


def _unquote(part: re.Match[bytes]) -> bytes:
    if part.lastgroup == "c":
        return re.sub(
            rb"(?s)\\(?:(M-)?\\?C-(.)|M-(\\?.)|[0-7]{1,3}|x\w\w|u\w{4}|U\w{8}|.)", _unescape, part["c"]
        )
    if part.lastgroup == "double":
        return re.sub(rb'\\([$`"\\\n])', rb"\1", part["double"])
    return part[part.lastgroup or 0]


def _unescape(escape: re.Match[bytes]) -> bytes:
    if escape[2]:
        return bytes([escape[2][0] ^ 0x40 | (0x80 if escape[1] else 0)])
    if escape[3]:
        return bytes([codecs.decode(escape[3], "unicode_escape").encode("latin-1")[0] | 0x80])
    if escape[0] in (rb"\e", rb"\E"):
        return b"\x1b"
    return codecs.decode(escape[0], "unicode_escape").encode("utf-8" if escape[0][1] in b"uU" else "latin-1")
