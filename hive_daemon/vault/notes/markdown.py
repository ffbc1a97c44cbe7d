"""The structure of a note: its headings, tags and links, none of which count inside code."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import unquote

from hive_daemon.base.errors import HiveError
from hive_daemon.vault.notes.folder import nfc
from hive_daemon.vault.notes.frontmatter import read_front_matter

_FENCE = re.compile(r"^[ \t>]*(?:(?:[-*+]|\d+[.)]) +)?(`{3,}(?=[^`\n]*$)|~{3,})(.*)$", re.MULTILINE)
_HASHED = re.compile(r" {0,3}(#{1,6})(?:[ \t]+(.*))?$")
_UNDERLINE = re.compile(r" {0,3}(=+|-+)[ \t]*$")
_NOT_A_PARAGRAPH = re.compile(r"\s*$|    |\t| *(?:[-*+]\s|\d+[.)]\s|[>|<]|[-=*_]{3,}\s*$)")
_CODE_SPAN = re.compile(r"``[^\n]{1,1000}?``|`[^`\n]+`")
_TAG = re.compile(r"#(?<!\S#)([\w/-]+)")
_WIKILINK = re.compile(r"\[\[([^\[\]\n|#]*)[^\[\]\n]{0,500}\]\]")
_LINK = re.compile(r"\]\((?:<([^<>\n]{1,1000})>|((?:[^()\s]|\([^()\s]*\)){1,1000}))(?: +\"[^\"\n]*\")?\)")
_EXTERNAL = re.compile(r"[a-zA-Z][\w+.-]*:|//")
_MAX_LISTED = 30


@dataclass(frozen=True, slots=True)
class Heading:
    level: int
    title: str
    start: int


class Outline:
    def __init__(self, text: str) -> None:
        self.text = text
        self.front_matter = read_front_matter(text)

    @property
    def type(self) -> str:
        return nfc(self.front_matter.first("type")).casefold()

    @cached_property
    def headings(self) -> list[Heading]:
        headings = []
        for position, prose in self._prose:
            previous = ""
            for line in prose.split("\n"):
                if hashed := _HASHED.match(line):
                    headings.append(Heading(len(hashed[1]), _without_closing(hashed[2] or ""), position))
                elif (rule := _UNDERLINE.match(line)) and not _NOT_A_PARAGRAPH.match(previous):
                    level = 1 if rule[1][0] == "=" else 2
                    headings.append(Heading(level, previous.strip(), position - len(previous) - 1))
                previous = "" if hashed else line
                position += len(line) + 1  # noqa: PLW2901
        return headings

    def tags(self) -> set[str]:
        declared = re.split(r"[,\s]+", " ".join(self.front_matter.values("tags", "tag")))
        inline = [tag for tag in _TAG.findall(self._words) if not tag.isdigit()]
        return {tag_key(tag) for tag in [*declared, *inline]} - {""}

    def links(self) -> set[str]:
        """Targets inside the vault, as they are written, without any `#heading` or `|label`."""
        properties = "\n".join(self.front_matter.values(*self.front_matter.fields))
        # In a table the bar before a label is escaped with a backslash.
        targets = {target.rstrip("\\") for target in _WIKILINK.findall(f"{properties}\n{self._words}")}
        for bracketed, bare in _LINK.findall(self._words):
            if not _EXTERNAL.match(target := bracketed or bare):
                targets.add(unquote(target.partition("#")[0]))
        return {target.strip() for target in targets} - {""}

    def section(self, name: str) -> tuple[int, int]:
        """The span of a heading and all that is under it. `Parent > Child` tells namesakes apart."""
        found = self._named(name, self.headings)
        if not found and " > " in name:
            found = self._nested(name.split(" > "))
        if not found:
            titles = ", ".join(repr(heading.title[:80]) for heading in self.headings[:_MAX_LISTED])
            raise HiveError(
                "not_found", f"There is no heading {name[:80]!r}. The note has: {titles or 'none'}."
            )
        if len(found) > 1:
            lines = [self.line_of(heading.start) for heading in found[:_MAX_LISTED]]
            raise HiveError(
                "ambiguous",
                f"The heading {name[:80]!r} is on lines {', '.join(map(str, lines))}. "
                "Name it as `Parent > Heading`, give its level as `## Heading`, or leave `heading` out.",
                lines=lines,
            )
        return found[0].start, self._end_of(found[0])

    def line_of(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def _nested(self, names: list[str]) -> list[Heading]:
        found = self._named(names[0], self.headings)
        for name in names[1:]:
            spans = [(parent.start, self._end_of(parent)) for parent in found[:1000]]
            inside = [h for h in self.headings if any(start < h.start < end for start, end in spans)]
            found = self._named(name, inside)
        return found

    def _end_of(self, heading: Heading) -> int:
        later = (h.start for h in self.headings if h.start > heading.start and h.level <= heading.level)
        return next(later, len(self.text))

    @staticmethod
    def _named(name: str, among: list[Heading]) -> list[Heading]:
        name = nfc(name.strip())
        if hashed := _HASHED.match(name):
            name, among = hashed[2] or "", [heading for heading in among if heading.level == len(hashed[1])]
        exact = [heading for heading in among if nfc(heading.title) == name]
        return exact or [heading for heading in among if nfc(heading.title).casefold() == name.casefold()]

    @cached_property
    def _prose(self) -> list[tuple[int, str]]:
        return [(start, self.text[start:end]) for start, end in _unfenced(self.text, self.front_matter.end)]

    @cached_property
    def _words(self) -> str:
        return _CODE_SPAN.sub(" ", "\n".join(prose for _, prose in self._prose))


def tag_key(tag: str) -> str:
    return nfc(tag).strip().strip("#/").casefold()


def _unfenced(text: str, start: int) -> Iterator[tuple[int, int]]:
    opened = ""
    for fence in _FENCE.finditer(text, start) if "```" in text or "~~~" in text else ():
        if not opened:
            yield start, fence.start()
            opened = fence[1]
        elif fence[1].startswith(opened) and not fence[2].strip():
            opened, start = "", fence.end()
    if not opened:
        yield start, len(text)


def _without_closing(title: str) -> str:
    bare = title.rstrip().rstrip("#")
    return (bare if bare[-1:].isspace() else title).strip()
