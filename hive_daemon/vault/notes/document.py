"""A note's bytes as text, in a way that can be edited without disturbing any other byte."""

import re
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from hive_common.marks import find_mark
from hive_daemon.base.errors import HiveError

_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_CONTROL = re.compile(r"[\x00-\x06\x0e-\x19]")


def unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Document:
    raw: str = ""
    """With the file's own line ends, and a surrogate for each byte that the encoding does not define."""
    encoding: str = "utf-8"
    mark: bytes = b""

    @classmethod
    def decode(cls, data: bytes, code_page: str) -> Self | None:
        """None for a binary file. `code_page` is assumed for text that is not Unicode."""
        mark, codec = find_mark(data)
        encoding = codec or _guess(data, code_page)
        try:
            raw = data[len(mark) :].decode(encoding, "surrogateescape")
        except UnicodeError:
            return None
        if data.startswith(b"%PDF-") or _is_noise(raw, unicode=bool(mark) or encoding == "utf-8"):
            return None
        return cls(raw, encoding, mark)

    @cached_property
    def text(self) -> str:
        """What callers see, and what the offsets of `splice` count in."""
        text = unix_lines(self.raw)
        return text if text.isascii() else _STRAY_BYTE.sub("\ufffd", text)

    def encode(self) -> bytes:
        try:
            return self.mark + self.raw.encode(self.encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            character = error.object[error.start]
            raise HiveError(
                "invalid",
                f"This note is saved as {self.encoding}, which cannot hold {character!r} "
                f"(U+{ord(character):04X}). Leave it out, or save the note as UTF-8 in an editor first.",
            ) from None

    def splice(self, spans: Iterable[tuple[int, int]], new: str) -> Self:
        """Put `new`, with this note's line ends, in place of each of the ascending spans of `text`."""
        doubles = self.raw.count("\r\n")
        counts = {"\n": self.raw.count("\n") - doubles, "\r\n": doubles, "\r": self.raw.count("\r") - doubles}
        line_end = max(counts, key=counts.__getitem__)
        text = unix_lines(new).replace("\n", line_end) if counts[line_end] else new
        return self.replaced((span, text) for span in spans)

    def replaced(self, changes: Iterable[tuple[tuple[int, int], str]]) -> Self:
        """With each of the ascending spans of `text` replaced by its own text, as it is."""
        # Where in `text` a newline stands for two characters of `raw`.
        doubles = [match.start() - n for n, match in enumerate(re.finditer("\r\n", self.raw))]
        pieces, position = [], 0
        for (start, end), new in changes:
            pieces += [self.raw[position : start + bisect_left(doubles, start)], new]
            position = end + bisect_left(doubles, end)
        return replace(self, raw="".join([*pieces, self.raw[position:]]))


def _is_noise(text: str, *, unicode: bool) -> bool:
    """Unicode text may have a stray NUL. A code page decodes anything, so there it takes less to object."""
    if unicode:
        return text.count("\0") > 1 + len(text) / 100
    return "\0" in text or len(_CONTROL.findall(text)) > len(text) / 100


def _guess(data: bytes, code_page: str) -> str:
    if 0 in data:
        # In UTF-16 the high byte of every space, newline and Latin letter is zero.
        even, odd = data[::2].count(0), data[1::2].count(0)
        if max(even, odd) > max(4 * min(even, odd), 1 + len(data) / 100):
            return "utf-16-be" if even > odd else "utf-16-le"
    text = data.decode("utf-8", "surrogateescape")
    if text.isascii():
        return "utf-8"
    stray = len(_STRAY_BYTE.findall(text))
    well_formed = len(text) - stray - len(text.encode("ascii", "ignore"))
    # A few damaged bytes do not turn a UTF-8 note into a legacy one.
    return "utf-8" if well_formed >= stray else code_page
