"""What a tool returns: one line of JSON facts, then an unescaped body."""

import json
from collections.abc import Callable
from typing import Any, Self

from hive_daemon.base.errors import HiveError

DEFAULT_MAX_CHARS = 10_000


class Result:
    """Not a dataclass: `hive ls` and `hive run` would wait for the import of `inspect`."""

    __slots__ = ("body", "facts", "recipe", "recorded", "unstored")

    def __init__(
        self,
        facts: dict[str, Any] | None = None,
        body: str = "",
        recipe: dict[str, Any] | None = None,
        *,
        recorded: bool = True,
        unstored: tuple[str, ...] = (),
    ) -> None:
        self.facts = {} if facts is None else facts
        """Facts whose value is None are left out."""
        self.body = body
        self.recipe = recipe
        """Stored in place of a body that may hold secrets; `Capability.recall` rebuilds the body from it."""
        self.recorded = recorded
        """False when another node keeps the idempotency record, so that a repeat must go there again."""
        self.unstored = unstored
        """Facts that quote such a body. `Capability.recall` puts them back."""

    @property
    def is_error(self) -> bool:
        return "error" in self.facts

    @classmethod
    def failure(cls, error: HiveError) -> Self:
        return cls({"error": error.code, "message": error.message, **error.facts})

    @classmethod
    def parse(cls, text: str) -> Self:
        line, _, body = text.partition("\n")
        return cls(json.loads(line), body)

    def text(self) -> str:
        line = compact_json({name: value for name, value in self.facts.items() if value is not None})
        text = f"{line}\n{self.body}" if self.body else line
        # A file name that is not UTF-8 arrives with lone surrogates, which no JSON reader must see.
        return text if text.isascii() else text.encode(errors="replace").decode()

    def checked(self) -> Self:
        """This result, or its failure raised."""
        if self.is_error:
            facts = dict(self.facts)
            raise HiveError(facts.pop("error"), facts.pop("message"), **facts)
        return self


compact_json = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode


def clip(text: str, max_chars: int, marker: Callable[[int, int], str]) -> tuple[str, int | None]:
    """Keep the head and tail of `text` within `max_chars`; also return how much was left out, if any.

    `marker(start, end)` says how to fetch the missing `text[start:end]`. It counts towards the limit.
    """
    if len(text) <= max_chars:
        return text, None
    room = max_chars - max(len(marker(start, len(text))) for start in (0, len(text))) - 2
    if room <= 0:
        return text[len(text) - max_chars :], len(text) - max_chars
    start, end = room // 3, len(text) - (room - room // 3)
    # Prefer whole lines, unless that would give up much of the room.
    if (newline := text.rfind("\n", start // 2, start + 1)) >= 0:
        start = newline
    if (newline := text.find("\n", end - 1, end + room // 6)) >= 0:
        end = newline + 1
    return f"{text[:start]}\n{marker(start, end)}\n{text[end:]}"[-max_chars:], end - start
