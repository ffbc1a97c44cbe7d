"""Finds the marks that an integrated shell prints, and takes them out of its output.

A mark is `ESC ] 7771 ; NONCE ; BODY ; NONCE BEL`. The nonce is new for each terminal, so that output which
merely resembles a mark, such as that of a hive terminal inside this one, stays output.
"""

from typing import NamedTuple

_BODY_MAX_BYTES = 32 * 1024


class Mark(NamedTuple):
    kind: str
    """`D` a command is done, `B` the prompt is drawn, `R` hive's command starts, `C` a typed one starts,
    `N` this shell cannot send `C`, `H` nor can it send `D` after a typed command;
    for `I` and `L` see nested.py."""
    exit_code: int | None = None
    text: str | None = None
    """The folder for `D`; the command for `C`, where the shell knows it."""


class MarkParser:
    def __init__(self, nonce: str, end: str = "\a") -> None:
        self._opening = f"\x1b]7771;{nonce};".encode()
        self._closing = f";{nonce}{end}".encode()
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes | Mark]:
        """Output and marks, in order. Bytes that may turn out to be part of a mark are kept back."""
        data, self._pending = self._pending + data, b""
        if b"\x1b" not in data:
            return [data] if data else []
        items: list[bytes | Mark] = []
        output, *opened = data.split(self._opening)
        for piece in opened:
            items.append(output)
            if (end := piece.find(self._closing, 0, _BODY_MAX_BYTES)) >= 0:
                items.append(_parse(piece[:end]))
                output = piece[end + len(self._closing) :]
            else:  # An interrupt can cut a mark short, and the one after it must not be swallowed.
                output = self._opening + piece
        start = self._unfinished_mark(output)
        items.append(output[:start])
        self._pending = output[start:]
        return [item for item in items if item]

    def flush(self) -> bytes:
        data, self._pending = self._pending, b""
        return data

    def _unfinished_mark(self, data: bytes) -> int:
        """Where one may start; else the length of `data`."""
        if data.startswith(self._opening) and len(data) < len(self._opening) + _BODY_MAX_BYTES:
            return 0
        start = data.rfind(b"\x1b", -len(self._opening))
        return start if start >= 0 and self._opening.startswith(data[start:]) else len(data)


def _parse(body: bytes) -> Mark:
    kind, _, rest = body.decode(errors="replace").partition(";")
    code, _, text = rest.partition(";")
    known = code.removeprefix("-").isdecimal() and len(code) < 12
    return Mark(kind, int(code) if known else None, text.replace("\r\n", "\n") or None)
