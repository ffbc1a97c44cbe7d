"""Cuts the best passage out of each hit, and names its section. Blocking."""

import json
import sqlite3
from bisect import bisect_right
from collections.abc import Sequence
from itertools import groupby, islice

from hive_daemon.vault.search.query import telling
from hive_daemon.vault.search.ranking import Hit, Ranking
from hive_daemon.vault.search.scoring import Scorer
from hive_daemon.vault.search.words import word_pattern

_SNIPPET_CHARS = 160
_LEAD_CHARS = 40
_WINDOW_CHARS = 100


def snippets(db: sqlite3.Connection, hits: Sequence[Hit], ranking: Ranking) -> list[tuple[str, bool]]:
    """Each hit's snippet, and whether the note has every word of the query but the stop words."""
    select = "SELECT text, sections, title, body FROM notes JOIN texts ON texts.rowid = file WHERE file = ?"
    rows = (db.execute(select, (hit.id,)).fetchone() or ("", '[[0, 0, ""]]', "", "") for hit in hits)
    return [_describe(ranking, *row) for row in rows]


def _describe(ranking: Ranking, text: str, outline: str, title: str, stems: str) -> tuple[str, bool]:
    sections = json.loads(outline)
    flat, title = (f" {field} ".replace("\n", " ") for field in (stems, title))
    is_complete = all(phrase.needle in flat or phrase.needle in title for phrase in telling(ranking.typed))
    starts = [start for _, start, _ in sections]
    # For one term its first use will do, which costs far less than weighing them all.
    offset: int | None = flat.find(ranking.typed[0].needle, sections[0][0]) if len(ranking.typed) == 1 else -1
    if offset == -1:
        offset = _best_offset(ranking.scorer, flat, [start for start, _, _ in sections])
    place = starts[0] if offset is None else _in_text(text, stems, offset)
    if len(ranking.typed) < 2 and ranking.literals and (exact := text.lower().find(ranking.literals[0])) >= 0:
        place = exact
    number = bisect_right(starts, place) - 1
    _, start, heading = sections[number] if number >= 0 else (0, 0, "")
    if heading and 0 <= place <= (line_end := text.find("\n", start)) < len(text.rstrip()):
        place = line_end + 1  # The heading is shown anyway.
    return f"[{heading}] " * bool(heading) + _cut(text, place), is_complete


def _best_offset(scorer: Scorer, stems: str, starts: Sequence[int]) -> int | None:
    """The best stretch of the best section. Front matter, before the first, is the last choice."""
    choices = []
    for number, group in groupby(scorer.places(stems), lambda place: bisect_right(starts, place[0])):
        places = list(group)
        weight, offset = scorer.best_window(places, _WINDOW_CHARS)
        weight += scorer.weight_of(places)
        choices.append((weight if number else weight / 2, -offset))
    return -max(choices)[1] if choices else None


def _in_text(text: str, stems: str, offset: int) -> int:
    """Where the word is whose stem starts at an offset."""
    rest = text.split("\n", stems.count("\n", 0, offset))[-1]
    words_before = stems.count(" ", stems.rfind("\n", 0, offset) + 1, offset)
    word = next(islice(word_pattern(rest).finditer(rest), words_before, None), None)
    return len(text) - len(rest) + (word.start() if word else 0)


def _cut(text: str, place: int) -> str:
    line = text.rfind("\n", 0, place) + 1
    start = line if place - line <= _LEAD_CHARS else text.find(" ", place - _LEAD_CHARS, place) + 1 or place
    end = start + _SNIPPET_CHARS
    if end < len(text) and (space := text.rfind(" ", end - 20, end)) > 0:
        end = space
    words = " ".join(text[start:end].split())
    return f"{'…' if start > line else ''}{words}{'…' if text[end : end + 20].strip() else ''}"
