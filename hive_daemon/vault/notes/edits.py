"""The changes that tools make to a note, as functions of its present bytes."""

import difflib
import re
import unicodedata
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from hive_daemon.base.errors import HiveError
from hive_daemon.vault.notes.document import Document, unix_lines
from hive_daemon.vault.notes.folder import MAX_NOTE_BYTES, revision_of, too_large
from hive_daemon.vault.notes.markdown import Outline

_MAX_LISTED = 20
_NEAREST_CHARS = 300


@dataclass(frozen=True, slots=True)
class Edit:
    action: str
    data: bytes | None
    """None deletes the note."""
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Note:
    path: str
    data: bytes | None
    """None if there is no such file."""
    code_page: str

    @cached_property
    def revision(self) -> str | None:
        return None if self.data is None else revision_of(self.data)

    def content(self) -> bytes:
        if self.data is None:
            raise HiveError(
                "not_found",
                f"There is no note {self.path}. Find it with vault_search or vault_list; "
                "if it existed once, vault_history has it.",
            )
        return self.data

    def document(self) -> Document:
        data = self.content()
        if document := Document.decode(data, self.code_page):
            return document
        raise HiveError(
            "invalid",
            f"{self.path} is a binary file of {len(data)} bytes, not text. Open it in another program.",
        )

    def expect(self, revision: str | None) -> None:
        if revision and revision != self.revision:
            raise HiveError(
                "conflict",
                f"{self.path} {'is gone' if self.data is None else 'has changed'} since revision "
                f"{revision[:40]}. Read it again and redo the change.",
                revision=self.revision,
            )


def write(note: Note, content: str, mode: str) -> Edit:
    _check_text(content)
    if note.data is None:
        return Edit("create", content.encode())
    if mode == "create":
        raise HiveError(
            "exists",
            f"{note.path} already exists. Use mode append or replace, or vault_patch.",
            revision=note.revision,
        )
    document = editable(note)
    end = len(document.text)
    if mode == "append" and end and content and document.text[-1] != "\n" and content[0] not in "\r\n":
        content = f"\n{content}"
    return Edit(mode, document.splice([(end if mode == "append" else 0, end)], content).encode())


def patch(note: Note, find: str, new: str, *, every: bool, heading: str | None) -> Edit:
    if not find:
        raise HiveError("invalid", "`find` is empty. Give the text to replace, or use vault_write to append.")
    _check_text(new)
    document, find = editable(note), unix_lines(find)
    outline = Outline(document.text)
    start, end = outline.section(heading) if heading else (0, len(document.text))
    scope = document.text[start:end]
    spellings = (find, unicodedata.normalize("NFC", find), unicodedata.normalize("NFD", find))
    found = next((spelling for spelling in spellings if spelling in scope), None)
    if found is None:
        if heading and find in document.text:
            line = outline.line_of(document.text.index(find))
            message = (
                f"`find` is not under that heading, but on line {line}. Change `heading`, or leave it out."
            )
            raise HiveError("not_found", message)
        raise _absent(outline, find, start, end)
    # A single replacement is ambiguous also where the matches overlap.
    offsets = _offsets(scope, found, step=len(found) if every else 1, limit=None if every else _MAX_LISTED)
    if len(offsets) > 1 and not every:
        lines = sorted({outline.line_of(start + offset) for offset in offsets})
        raise HiveError(
            "ambiguous",
            f"`find` matches more than once, on line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}. "
            "Include more of the text around it, give a `heading`, or set `all`.",
            lines=lines,
        )
    if len(offsets) * len(new) > MAX_NOTE_BYTES:
        raise too_large(note.path)
    spans = [(start + offset, start + offset + len(found)) for offset in offsets]
    return Edit("patch", document.splice(spans, new).encode(), {"replaced": len(spans)})


def delete(note: Note) -> Edit:
    note.content()
    return Edit("delete", None)


def _check_text(text: str) -> None:
    if "\0" in text:
        raise HiveError("invalid", "A NUL character would make the note binary to git. Leave it out.")


def editable(note: Note) -> Document:
    document = note.document()
    if document.encode() != note.data:
        raise HiveError(
            "invalid",
            f"{note.path} would not survive being saved as {document.encoding} again. "
            "Save it as UTF-8 in an editor first.",
        )
    return document


def _offsets(text: str, part: str, step: int, limit: int | None) -> list[int]:
    offsets: list[int] = []
    offset = text.find(part)
    while offset >= 0 and len(offsets) != limit:
        offsets.append(offset)
        offset = text.find(part, offset + step)
    return offsets


def _absent(outline: Outline, find: str, start: int, end: int) -> HiveError:
    lines = outline.text[start:end].split("\n")
    # The line of `find` that is missing is the one worth comparing.
    present = set(lines)
    wanted = next((line for line in find.split("\n") if line.strip() and line not in present), find)
    wanted = wanted[:_NEAREST_CHARS]
    words = set(re.findall(r"\w+", wanted.lower()))
    likely = sorted(range(len(lines)), key=lambda n: -sum(word in lines[n].lower() for word in words))[:200]

    def closeness(number: int) -> tuple[int, float]:
        matcher = difflib.SequenceMatcher(None, lines[number][:1000], wanted, autojunk=False)
        return sum(block.size for block in matcher.get_matching_blocks() if block.size > 2), matcher.ratio()

    nearest = max(likely, key=closeness)
    line, number = lines[nearest], outline.line_of(start) + nearest
    match = difflib.SequenceMatcher(None, line[:20_000], wanted, autojunk=False).find_longest_match()
    excerpt = line[max(0, match.a - match.b - 40) :][:_NEAREST_CHARS] if len(line) > _NEAREST_CHARS else line
    return HiveError(
        "not_found",
        f"`find` is not in the note. The nearest text, on line {number}, is: {excerpt!r}. "
        "`find` must match exactly, white space included.",
    )
