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
_FIRST_INDENT = re.compile(r'^[ \t]+(?=")', re.MULTILINE)
_DECODER = json.JSONDecoder()


@dataclass(frozen=True)
class _Member:
    key: str
    start: int
    value_start: int
    end: int


class _Object:
    """The one at `start` in plain JSON. Or an array, whose keys are its indexes as text."""

    def __init__(self, plain: str, start: int) -> None:
        self.members: list[_Member] = []
        position = _skip(plain, start + 1)
        while plain[position] not in "}]":
            key, value_start = str(len(self.members)), position
            if plain[start] == "{":
                key, key_end = _DECODER.raw_decode(plain, position)
                value_start = _skip(plain, key_end)
            _, end = _DECODER.raw_decode(plain, value_start)
            self.members.append(_Member(key, position, value_start, end))
            position = _skip(plain, end)
        self.start, self.closing = start, position
        # Of two members with one name, editors use the later.
        self.by_key = {member.key: member for member in self.members}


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
    position = plain.index("{")
    for depth, key in enumerate(keys):
        parent = _Object(plain, position)
        member = parent.by_key.get(key)
        if member is None:
            for inner in reversed(keys[depth + 1 :]):
                value = {inner: value}
            return _append(text, parent, key, value)
        position = member.value_start
    assert member is not None
    rendered = _render(value, _indent_unit(plain), _margin(text, member.start))
    return text[: member.value_start] + rendered + text[member.end :]


def remove(text: str, keys: Sequence[str]) -> str:
    """Take out the member that `keys` lead to, with its comma. Comments around it stay."""
    plain = _plain(text)
    parent = _Object(plain, plain.index("{"))
    for key in keys[:-1]:
        parent = _Object(plain, parent.by_key[key].value_start)
    member = parent.by_key[keys[-1]]
    bare = _without_comments(text)
    index = parent.members.index(member)
    comma = _comma_after(bare, member)
    if comma is None and index:
        comma = _comma_after(bare, parent.members[index - 1])
    start = member.start
    rest_of_line = text[member.end :].partition("\n")[0]
    if not rest_of_line.strip(", \t\r"):
        start = len(text[:start].rstrip(" \t").removesuffix("\n").removesuffix("\r"))
    cuts = [(start, member.end)] + ([] if comma is None else [(comma, comma + 1)])
    for begin, end in sorted(cuts, reverse=True):
        text = text[:begin] + text[end:]
    return text


def _append(text: str, parent: _Object, key: str, value: object) -> str:
    unit, outer = _indent_unit(_plain(text)), _margin(text, parent.start)
    last = parent.members[-1] if parent.members else None
    on_own_line = last is not None and "\n" in text[parent.start : last.start]
    margin = _margin(text, last.start) if last and on_own_line else outer + unit
    label = "" if text[parent.start] == "[" else f"{json.dumps(key)}: "
    addition = f"\n{margin}{label}{_render(value, unit, margin)}"
    head = text[: parent.closing].rstrip()
    gap = text[len(head) : parent.closing]
    if last and _comma_after(_without_comments(text), last) is not None:
        addition += ","
    elif last:
        head = head[: last.end] + "," + head[last.end :]
    return head + addition + (gap if "\n" in gap else f"\n{outer}") + text[parent.closing :]


def _skip(plain: str, position: int) -> int:
    separators = _SEPARATORS.match(plain, position)
    assert separators
    return separators.end()


def _comma_after(bare: str, member: _Member) -> int | None:
    position = bare.find(",", member.end, _skip(bare, member.end))
    return position if position >= 0 else None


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
