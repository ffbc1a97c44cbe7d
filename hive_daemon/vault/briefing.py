"""The vault's part of a briefing: a project's hand-overs, lessons and most used notes."""

import json
import posixpath
import re
import sqlite3
import time
from collections.abc import Container, Mapping
from dataclasses import dataclass

from hive_daemon.base.briefing import Section, ago, quote
from hive_daemon.vault.notes.markdown import label_key
from hive_daemon.vault.search.index import below
from hive_daemon.vault.trackers import Use

_MAX_HANDOVERS, _MAX_LESSONS, _MAX_NOTES = 2, 8, 5
_MAX_UNUSED = 50
_HANDOVER_SHOWN_S = 30 * 24 * 3600
_PROJECT_NOTES = "SELECT file FROM labels WHERE kind = 'project'"
_LESSONS = """SELECT file, substr(labels.value, 1, 7), substr(labels.value, 9)
    FROM json_each(?) AS ids CROSS JOIN labels ON file = ids.value AND kind = 'lesson'"""
_UNREAD_FRONT_MATTER = re.compile(r"\A---.*(?:(?s:.*?)\n(?:---|\.\.\.)[ \t]*$)?", re.MULTILINE)
"""Front matter that has a fault is indexed as text. If nothing closes it, this takes only its first line."""
_UNUSED = Use(0, 0, wrote=False)


@dataclass(frozen=True, slots=True)
class _Candidate:
    id: int
    path: str
    modified: float
    is_handover: bool


def sections(
    db: sqlite3.Connection, project: str, uses: Mapping[tuple[str, str], Use], adopted: Container[str]
) -> list[Section]:
    """Blocking. `db` is the index, and `uses` has the project's trackers by path and heading.

    A note is the project's if it was used there, names it as `project`, or lies in a folder of its name.
    A note in `lessons/` is everyone's until it is `adopted` by use in some project.
    """
    name = posixpath.basename(project.replace("\\", "/"))
    named = _candidates(db, f"id IN ({_PROJECT_NOTES} AND value = ?)", [label_key(name)])
    named += _candidates(db, *below("path", name)) if name else []
    paths = [path for path, heading in uses if not heading]
    used = _candidates(db, "path IN (SELECT value FROM json_each(?))", [json.dumps(paths)], len(paths))
    condition, values = below("path", "lessons")
    common = _candidates(db, f"{condition} AND id NOT IN ({_PROJECT_NOTES})", values)
    notes = {note.id: note for note in (*used, *named, *(n for n in common if n.path not in adopted))}

    def use(note: _Candidate, heading: str = "") -> Use:
        return uses.get((note.path, heading), _UNUSED)

    def merit(lesson: tuple[_Candidate, str, str]) -> tuple[float, float, str]:
        """Among equals, the lesson that was appended last comes first."""
        note, line, heading = lesson
        return use(note).worth + (use(note, heading).worth if heading else 0), note.modified, line

    now, newest = time.time(), sorted(notes.values(), key=lambda note: -note.modified)
    handovers = [
        f"{note.path}, {ago(now - note.modified)}: {_gist(db, note, 200)}"
        for note in newest
        if note.is_handover and (use(note).wrote or note in named) and now - note.modified < _HANDOVER_SHOWN_S
    ]
    rows = db.execute(_LESSONS, (json.dumps(list(notes)),))
    lessons = sorted(((notes[file], line, heading) for file, line, heading in rows), key=merit, reverse=True)
    taught = [
        f"{note.path} heading {quote(heading, 120)}" if heading else f"{note.path}: {_gist(db, note, 100)}"
        for note, _, heading in lessons[:_MAX_LESSONS]
    ]
    teaching = {note for note, _, _ in lessons}
    others = [note for note in newest if not note.is_handover and note not in teaching]
    others.sort(key=lambda note: -use(note).relevance)
    return [
        Section("Handed over (vault_read)", handovers[:_MAX_HANDOVERS], len(handovers[_MAX_HANDOVERS:])),
        Section("Lessons (vault_read)", taught, len(lessons) - len(taught)),
        Section("Notes in use", [f"{note.path}: {_gist(db, note, 60)}" for note in others[:_MAX_NOTES]]),
    ]


def _candidates(
    db: sqlite3.Connection, condition: str, values: list[str], limit: int = _MAX_UNUSED
) -> list[_Candidate]:
    rows = db.execute(
        f"""SELECT id, path, modified,
                EXISTS (SELECT 1 FROM labels WHERE file = id AND kind = 'type' AND value = 'handover')
            FROM files WHERE is_text AND {condition} ORDER BY modified DESC LIMIT {limit}""",
        values,
    )
    return [_Candidate(*row) for row in rows]


def _gist(db: sqlite3.Connection, note: _Candidate, max_chars: int) -> str:
    """A hand-over's first line of text, which is its next step; any other note's first line or title."""
    select = "SELECT substr(text, json_extract(sections, '$[0][1]') + 1, 2000) FROM notes WHERE file = ?"
    start = "".join(db.execute(select, (note.id,)).fetchone() or ())
    lines = [line for line in _UNREAD_FRONT_MATTER.sub("", start).split("\n") if line.strip()]
    text = [line for line in lines if not re.match("#+ ", line)] if note.is_handover else []
    return quote(re.sub("^#+ ", "", (text or lines or [""])[0]), max_chars)
