"""Regular expressions over rendered output: `grep` picks lines, and `until` watches for a match."""

from collections.abc import Iterator, Sequence

from hive_daemon.base.results import clip
from hive_daemon.keeper.text import Renderer
from hive_daemon.terminals.patterns import Pattern
from hive_daemon.terminals.transcript import Excerpt, Transcript

_BLOCK_BYTES = 256 * 1024
_CONTEXT_CHARS = 16 * 1024
_SHORT_LINE_CHARS = 3


def grep(transcript: Transcript, start: int, end: int, pattern: Pattern, max_chars: int) -> Excerpt:
    def marker(low: int, high: int) -> str:
        return f"[{high - low + dropped} omitted: narrow `grep` or raise max_chars]"

    found, dropped = "", 0
    for text in _whole_lines(transcript, start, end):
        found += "".join(pattern.lines(text))
        if (excess := len(found) - 2 * max_chars) > 0:  # The middle would be clipped anyway.
            found, dropped = found[:max_chars] + found[-max_chars:], dropped + excess
    text, omitted = clip(found, max_chars, marker)
    return Excerpt(text, omitted and omitted + dropped, transcript.journal.bounds()[0] > start)


def _whole_lines(transcript: Transcript, start: int, end: int) -> Iterator[str]:
    renderer = Renderer(transcript.cols, transcript.rows)
    for chunk in transcript.blocks(start, end, _BLOCK_BYTES):
        renderer.feed(chunk.data)
        yield renderer.drain()
    yield renderer.text()


class OutputMatcher:
    """Searches output as it arrives, leaving out the echo of lines that were typed."""

    def __init__(self, transcript: Transcript, pattern: Pattern, typed_lines: Sequence[str]) -> None:
        self._transcript = transcript
        self._pattern = pattern
        self._typed = [line.strip() for line in typed_lines if line.strip()]
        self._echoes_seen = 0
        self._renderer = Renderer(transcript.cols, transcript.rows)
        self._context = ""
        self._end: int | None = None

    def matches(self, stretches: Sequence[tuple[int, int]]) -> bool:
        """Take in more of the journal, and say whether the pattern has appeared."""
        for start, end in stretches:
            if self._end not in (None, start):
                self._renderer.feed(b"\r\n")  # What was skipped is a command line.
            self._end = end
            for chunk in self._transcript.blocks(start, end, _BLOCK_BYTES):
                self._renderer.feed(chunk.data)
                settled, self._echoes_seen = self._without_echo(self._renderer.drain())
                settled = self._context + settled
                if self._pattern.find(settled + self._without_echo(self._renderer.text())[0]) is not None:
                    return True
                cut = max(len(settled) - _CONTEXT_CHARS, 0)
                self._context = settled[(cut and settled.find("\n", cut) + 1) or cut :]
        return False

    def _without_echo(self, text: str) -> tuple[str, int]:
        seen, kept = self._echoes_seen, []
        if seen == len(self._typed):
            return text, seen
        for line in text.splitlines(keepends=True):
            typed, shown = self._typed[seen] if seen < len(self._typed) else None, line.strip()
            if typed and (shown == typed or (len(typed) > _SHORT_LINE_CHARS and shown.endswith(typed))):
                seen += 1
            elif not (typed and not line.endswith("\n") and typed.startswith(shown)):
                kept.append(line)
        return "".join(kept), seen
