"""The links and tags within a paragraph, and where each lies. A test holds this to the CommonMark parser."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal
from urllib.parse import unquote

from hive_daemon.vault.notes.blocks import Span

_PUNCTUATION = r"!-/:-@\[-`{-~"
_ESCAPE = rf"\\[{_PUNCTUATION}]"
_PLAIN = rf"(?:{_ESCAPE}|[^()\s])"
_TARGET = (
    rf"(?:<(?P<angled>(?:{_ESCAPE}|[^<>\n]){{0,1000}}+)>"
    rf"|(?!<)(?P<bare>(?:{_PLAIN}|\((?:{_PLAIN}|\({_PLAIN}{{0,200}}+\)){{0,200}}+\)){{0,1000}}+))"
)
_TITLE = "|".join(rf"{a}(?:\\.|[^{a}{b}]){{0,1000}}+{b}" for a, b in ('""', "''", (r"\(", r"\)")))
_WIKILINK = r"\[\[(?P<wiki>[^\[\]\n|#]*+)[^\[\]\n]{0,500}+\]\](?!\()"
# As in Obsidian, a tag holds anything but space and punctuation, so also emoji and combining marks.
_TAG = (
    r"[^\s!-,.:-@\[-^`{-~¡«»¿،؛؟।॥"
    r"\u2010-\u206f\u2e00-\u2e7f\u3001-\u3003\u3008-\u301f\uff01-\uff0f\uff1a-\uff1f]"
)
_PIECE = re.compile(
    rf"""{_ESCAPE}
    | (?P<ticks>`++) (?: .*? (?<!`)(?P=ticks)(?!`) )?
    | <!--.{{0,2000}}?--> | %%.{{0,2000}}?%%
    | (?P<hash>\#)? {_WIKILINK}
    | (?P<open>\[)
    | (?P<close>\]) (?: \( \s*+ {_TARGET} (?: \s++ (?:{_TITLE}) )? \s*+ \) )?
    | \#(?<![^\s>]\#)(?P<tag>{_TAG}+)""",
    re.VERBOSE | re.DOTALL,
)
_DEFINITION = re.compile(rf"\[(?P<label>(?:\\.|[^\[\]\\])+)\]:[\s>]*+{_TARGET}")
_LABEL = re.compile(r"\[([^\[\]]{1,999}+)\]")
_EXTERNAL = re.compile(r"[a-zA-Z][\w+.-]*:|//")


@dataclass(frozen=True, slots=True)
class NoteLink:
    target: str
    """A path or name, without any `#heading` or `|label`."""
    span: Span
    """Where that is written."""
    style: Literal["wiki", "bare", "angled"]


def scan(text: str, span: Span) -> Iterator[NoteLink | str]:
    """Links inside the vault, and tags."""
    if text.find("[", *span) < 0 and text.find("#", *span) < 0:
        return
    depth = 0
    for piece in _PIECE.finditer(text, *span):
        if piece["open"]:
            depth += 1
        elif piece["close"] and depth:
            depth -= 1
            yield from _markdown_link(piece)
        elif piece["wiki"]:
            yield from _wikilink(piece)
        if (tag := piece["tag"] or (piece["hash"] and piece["wiki"])) and not tag.isdigit():
            yield tag


def wikilinks(text: str, span: Span) -> Iterator[NoteLink]:
    for piece in re.compile(_WIKILINK).finditer(text, *span):
        yield from _wikilink(piece)


def reference_links(text: str, definitions: list[Span], prose: list[Span]) -> Iterator[NoteLink]:
    """The target of each definition that the prose uses."""
    paragraphs = (text[start:end] for start, end in prose) if definitions else ()
    # Only bare brackets stay: code, comments, escapes and inline links go.
    plain = (_PIECE.sub(lambda piece: piece[0] if piece[0] in "[]" else " ", part) for part in paragraphs)
    used = {_reference_key(label) for part in plain for label in _LABEL.findall(part)}
    for span in definitions:
        if (piece := _DEFINITION.search(text, *span)) and _reference_key(piece["label"]) in used:
            yield from _markdown_link(piece)


def _reference_key(label: str) -> str:
    return " ".join(label.casefold().split())


def _wikilink(piece: re.Match[str]) -> Iterator[NoteLink]:
    # In a table the bar before a label is escaped with a backslash.
    if target := piece["wiki"].rstrip("\\").strip():
        start = piece.start("wiki") + piece["wiki"].index(target)
        yield NoteLink(target, (start, start + len(target)), "wiki")


def _markdown_link(piece: re.Match[str]) -> Iterator[NoteLink]:
    style: Literal["bare", "angled"] = "angled" if piece["angled"] else "bare"
    written = (piece[style] or "").partition("#")[0]
    if written.strip() and not _EXTERNAL.match(written):
        plain = re.sub(rf"{_ESCAPE}|&\w+;", lambda found: html.unescape(found[0].removeprefix("\\")), written)
        yield NoteLink(unquote(plain).strip(), (piece.start(style), piece.start(style) + len(written)), style)
