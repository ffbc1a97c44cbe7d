"""The one exception that a caller is meant to see."""

from typing import Any, Literal

Code = Literal[
    "invalid",
    "not_found",
    "exists",
    "busy",
    "held",
    "conflict",
    "ambiguous",
    "too_large",
    "key_reused",
    "unreachable",
    "internal",
]


class HiveError(Exception):
    """A failure whose message names the cause and the way out. Any other exception is a bug."""

    def __init__(self, code: Code, message: str, **facts: Any) -> None:
        super().__init__(message)
        self.code: Code = code
        self.message = message
        self.facts = facts
