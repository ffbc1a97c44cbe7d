"""Edits JSON that may hold comments and trailing commas, and leaves every other character where it was.

Comments and trailing commas are first overwritten with spaces. That gives plain JSON with the same
offsets, so the standard parser both checks the text and finds the places to cut.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hive_service.editors import encodings
from hive_service.errors import SetupError

_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_COMMENTS = re.compile(rf"({_STRING})|//[^\r\n]*|/\*[\s\S]*?(?:\*/|(\Z))")
_TRAILING_COMMAS = re.compile(rf"({_STRING}|[{{\[]\s*,)|,(?=\s*[}}\]])")
_SEPARATORS = re.compile(r"[\s:,]*")
_COMMA_FIRST = re.compile(r"\s*,")
_FIRST_INDENT = re.compile(r'^[ \t]+(?=")', re.MULTILINE)
_DECODER = json.JSONDecoder()


@dataclass(frozen=True)
class _Member:
    """Where a member of an object is, or an item of an array, whose key is its index as text."""

    key: str
    start: int
    value_start: int
    end: int


def parse(text: str) -> dict[str, Any]:
    """The settings in `text`. A file with nothing but comments has none."""
    plain = _plain(text)
    try:
        settings = json.loads(plain) if plain.strip() else {}
    except json.JSONDecodeError as error:
        raise SetupError(
            encodings.problem_in(text)
            or f"it is not JSON at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None
    except (RecursionError, ValueError):
        raise SetupError("it is nested too deeply or holds too long a number") from None
    if not isinstance(settings, dict):
        raise SetupError("it does not hold a JSON object")
    return settings


def assign(text: str, keys: Sequence[str], value: object) -> str:
    """Set the value that `keys` lead to, adding the objects on the way."""
    if not _plain(text).strip():
        text += "{}\n" if not text or text.endswith("\n") else "\n{}\n"
    plain = _plain(text)
    member, missing = _find(plain, keys)
    if not missing:
        rendered = _render(value, _indent_unit(plain), _margin(text, member.start))
        return text[: member.value_start] + rendered + text[member.end :]
    for key in reversed(missing[1:]):
        value = {key: value}
    return _append(text, member, missing[0], value)


def remove(text: str, keys: Sequence[str]) -> str:
    """Take out the member that `keys` lead to, with its comma. Comments around it stay."""
    member, missing = _find(_plain(text), keys)
    assert not missing
    head, tail = text[: member.start], text[member.end :]
    if not tail.partition("\n")[0].strip(", \t\r"):  # It ends its line, so the space before it goes too.
        head = head.rstrip(" \t").removesuffix("\n").removesuffix("\r")
    if comma := _COMMA_FIRST.match(_without_comments(tail)):
        tail = tail[: comma.end() - 1] + tail[comma.end() :]
    elif (before := _without_comments(head).rstrip()).endswith(","):
        head = head[: len(before) - 1] + head[len(before) :]
    return head + tail


def _append(text: str, parent: _Member, key: str, value: object) -> str:
    plain, closing = _plain(text), parent.end - 1
    unit, outer = _indent_unit(plain), _margin(text, parent.value_start)
    last = members[-1] if (members := _members(plain, parent)) else None
    on_own_line = last is not None and "\n" in text[parent.value_start : last.start]
    margin = _margin(text, last.start) if last and on_own_line else outer + unit
    label = "" if text[parent.value_start] == "[" else f"{json.dumps(key)}: "
    addition = f"\n{margin}{label}{_render(value, unit, margin)}"
    head = text[:closing].rstrip()
    gap = text[len(head) : closing]
    if last and _COMMA_FIRST.match(_without_comments(text), last.end):
        addition += ","
    elif last:
        head = head[: last.end] + "," + head[last.end :]
    return head + addition + (gap if "\n" in gap else f"\n{outer}") + text[closing:]


def _find(plain: str, keys: Sequence[str]) -> tuple[_Member, Sequence[str]]:
    """The deepest member that `keys` lead to, and the keys that are left."""
    member = _Member("", plain.index("{"), plain.index("{"), len(plain.rstrip()))
    # Of two members with one name, editors use the later.
    while keys and (found := [inner for inner in _members(plain, member) if inner.key == keys[0]]):
        member, keys = found[-1], keys[1:]
    return member, keys


def _members(plain: str, parent: _Member) -> list[_Member]:
    members: list[_Member] = []
    end = parent.value_start + 1
    while plain[start := _skip(plain, end)] not in "}]":
        key, value_start = str(len(members)), start
        if plain[parent.value_start] == "{":
            key, key_end = _DECODER.raw_decode(plain, start)
            value_start = _skip(plain, key_end)
        _, end = _DECODER.raw_decode(plain, value_start)
        members.append(_Member(key, start, value_start, end))
    return members


def _skip(plain: str, position: int) -> int:
    separators = _SEPARATORS.match(plain, position)
    assert separators
    return separators.end()


def _without_comments(text: str) -> str:
    def blank(match: re.Match[str]) -> str:
        is_string, is_unclosed = match[1] is not None, match[2] is not None
        return match[0] if is_string or is_unclosed else re.sub(r"[^\n]", " ", match[0])

    return _COMMENTS.sub(blank, text)


def _plain(text: str) -> str:
    return _TRAILING_COMMAS.sub(lambda match: match[1] or " ", _without_comments(text))


def _indent_unit(plain: str) -> str:
    indent = _FIRST_INDENT.search(plain)
    return indent[0] if indent else "  "


def _margin(text: str, position: int) -> str:
    line = text[text.rfind("\n", 0, position) + 1 : position]
    return line[: len(line) - len(line.lstrip(" \t"))]


def _render(value: object, unit: str, margin: str) -> str:
    # ASCII only, which reads the same in whichever code page the rest of the file is.
    return json.dumps(value, indent=unit).replace("\n", "\n" + margin)
