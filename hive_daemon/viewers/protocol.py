"""The frames of `/stream`, as docs/stream.md describes them."""

import json
import struct
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from hive_daemon.base.errors import HiveError
from hive_daemon.keeper.emulator.interface import SCROLLBACK_ROWS

VERSION = 1
PING_S = 15
STALLED_S = 45
OUTPUT_FRAME_MAX_BYTES = 128 * 1024
INPUT_FRAME_MAX_BYTES = 64 * 1024
UNCONFIRMED_MAX_BYTES = 256 * 1024
_CONTROL_MAX_CHARS = 4096
_VIEWER_MAX_CHARS = 64
_MAX_COLS, _MAX_ROWS = 1000, 500

OUTPUT, SNAPSHOT = 0, 1
NO_CURSOR = -1
OUTPUT_HEADER = struct.Struct(">Bq")
INPUT_HEADER = struct.Struct(">Q")

T = TypeVar("T")
Message = dict[str, Any]
Size = tuple[int, int]


def encode(kind: str, /, **fields: object) -> str:
    present = {name: value for name, value in fields.items() if value is not None}
    return json.dumps({"type": kind, **present}, separators=(",", ":"))


def decode(frame: str) -> Message:
    if len(frame) > _CONTROL_MAX_CHARS:
        raise HiveError("too_large", f"a text frame holds at most {_CONTROL_MAX_CHARS} characters")
    try:
        message = json.loads(frame)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict) or not isinstance(message.get("type"), str):
        raise HiveError("invalid", 'a text frame must be a JSON object with a "type"')
    return message


def optional(message: Message, name: str, kind: type[T]) -> T | None:
    value = message.get(name)
    if value is not None and type(value) is not kind:
        raise HiveError("invalid", f'"{name}" in a {message["type"]} frame must be of type {kind.__name__}')
    return value


def required(message: Message, name: str, kind: type[T]) -> T:
    value = optional(message, name, kind)
    if value is None:
        raise HiveError("invalid", f'a {message["type"]} frame needs "{name}"')
    return value


def read_size(message: Message) -> Size | None:
    """A window larger than a terminal may be gets the largest terminal; one of no size gets none."""
    cols, rows = optional(message, "cols", int) or 0, optional(message, "rows", int) or 0
    return (min(cols, _MAX_COLS), min(rows, _MAX_ROWS)) if cols > 1 and rows > 1 else None


@dataclass(frozen=True)
class Subscription:
    terminal: str
    viewer: str
    id: str | None
    cursor: int | None
    scrollback_rows: int
    size: Size | None
    take: bool
    read_only: bool

    @classmethod
    def read(cls, message: Message) -> Self:
        viewer = required(message, "viewer", str)
        if not 0 < len(viewer) <= _VIEWER_MAX_CHARS:
            raise HiveError("invalid", f'"viewer" must have 1 to {_VIEWER_MAX_CHARS} characters')
        rows = optional(message, "scrollback_rows", int)
        return cls(
            terminal=required(message, "terminal", str),
            viewer=viewer,
            id=optional(message, "id", str),
            cursor=optional(message, "cursor", int),
            scrollback_rows=SCROLLBACK_ROWS if rows is None else min(max(rows, 0), SCROLLBACK_ROWS),
            size=read_size(message),
            take=bool(optional(message, "take", bool)),
            read_only=bool(optional(message, "read_only", bool)),
        )
