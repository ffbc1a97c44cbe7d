"""Rewrites links after a move, each in the style in which it was written. Blocking."""

import os
import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from hive_daemon.base.errors import HiveError
from hive_daemon.vault.notes.document import Document
from hive_daemon.vault.notes.edits import Note, editable
from hive_daemon.vault.notes.folder import is_note
from hive_daemon.vault.notes.inline import NoteLink
from hive_daemon.vault.notes.markdown import Outline
from hive_daemon.vault.search.links import MARKDOWN_SUFFIX, link_name, resolve


@dataclass(frozen=True, slots=True)
class Relinker:
    root: Path
    old: str
    new: str
    namesakes: Mapping[str, Sequence[str]]
    """The files before the move, by `link_name`, for every name that matters."""

    def rewrite(self, note: Note) -> tuple[bytes, int]:
        """A note's bytes, and how many links changed. The moved note's own links keep their meaning too."""
        document = Document.decode(note.content(), note.code_page) if is_note(note.path) else None
        if document is None:
            return note.content(), 0
        changes = [
            (link.span, _spelled(target, link, document.text))
            for link in Outline(document.text).links()
            if (target := self._target(note.path, link)) != link.target
        ]
        return editable(note).replaced(changes).encode() if changes else note.content(), len(changes)

    def _target(self, source: str, link: NoteLink) -> str:
        target, source_after = link.target, self.new if source == self.old else source
        beside = posixpath.normpath(posixpath.join(posixpath.dirname(source), target))
        meant = resolve(source, target, self.namesakes.get(link_name(target), ()))
        if meant is None and link.style != "wiki" and target[0] != "/" and os.path.exists(self.root / beside):
            meant = beside
        if meant is None or self.old not in (meant, source):
            return target
        file = self.new if meant == self.old else meant
        name = file if MARKDOWN_SUFFIX.search(target) else MARKDOWN_SUFFIX.sub("", file)
        folder = self.root / posixpath.dirname(source_after)
        relative = Path(os.path.relpath(self.root / name, folder)).as_posix() + "/" * target.endswith("/")
        dotted = relative if relative.startswith("../") else f"./{relative}"
        if target.startswith("/"):
            return f"/{name}"
        is_relative = meant == beside or resolve("", f"/{beside}", [meant])
        if is_relative and (link.style != "wiki" or target.startswith(("./", "../"))):
            return dotted if target.startswith("./") or link.style == "wiki" else relative
        files = [file, *(path for path in self.namesakes.get(link_name(file), ()) if path != self.old)]
        choices = (target, name if "/" in target else posixpath.basename(name), name)
        return next((choice for choice in choices if resolve(source_after, choice, files) == file), dotted)


def _spelled(target: str, link: NoteLink, text: str) -> str:
    if link.style == "wiki":
        if re.search(r"[\[\]|#]", target):
            raise HiveError("invalid", "A wikilink cannot hold [, ], | or #. Choose another name.")
        return target
    if re.search("%[89A-Fa-f]", text[slice(*link.span)]):
        return quote(target)
    return re.sub(
        r"[%#<>:]" if link.style == "angled" else r"[%#<>:()\s]", lambda sign: quote(sign[0]), target
    )
