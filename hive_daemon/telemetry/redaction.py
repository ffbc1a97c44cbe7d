"""Reduces values to their shapes. Nothing is written in the clear unless it is marked as safe."""

import os
import traceback
from collections.abc import Container, Mapping
from itertools import islice
from typing import Any

_MAX_ARGUMENTS = 12
_MAX_FRAMES = 12


class Public(str):
    """Text that hive itself chose, such as a state or a tool's name. Never wrap a user's text."""


def shape(value: object) -> str:
    kind = type(value).__name__
    return f"<{kind}:{len(value)}>" if isinstance(value, str | bytes | list | tuple | dict) else f"<{kind}>"


def argument_shapes(arguments: Mapping[str, Any], known: Container[str]) -> dict[str, str]:
    """A name that the tool does not declare may be a secret too."""
    pairs = islice(arguments.items(), _MAX_ARGUMENTS)
    return {name if name in known else shape(name): shape(value) for name, value in pairs}


def redact(value: object) -> object:
    """A log field: numbers and `Public` text stay, an exception keeps its type and place."""
    if value is None or isinstance(value, bool | int | float | Public):
        return value
    if isinstance(value, BaseException):
        frames = [
            f"{os.path.basename(frame.f_code.co_filename)}:{line}:{frame.f_code.co_name}"
            for frame, line in traceback.walk_tb(value.__traceback__)
        ]
        described: dict[str, object] = {"type": type(value).__name__, "at": frames[-_MAX_FRAMES:]}
        if isinstance(value, OSError):
            described["errno"] = value.errno
        if isinstance(value, BaseExceptionGroup):
            described["first"] = redact(value.exceptions[0])
        return described
    return shape(value)
