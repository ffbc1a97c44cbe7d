"""Finds the notes that match a query, best first. Blocking.

One term is looked for exactly, and FTS5 ranks what holds it. For several, FTS5 only proposes candidates,
by the rarest words, and `Scorer` ranks those by all of them.
"""

import contextlib
import json
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, islice

from hive_daemon.vault.search import peaks
from hive_daemon.vault.search.index import below
from hive_daemon.vault.search.query import Phrase, Query, phrases_of, telling, whole
from hive_daemon.vault.search.scoring import Scorer, Stems, importance

_SCORE = f"-bm25(texts, {', '.join(map(str, peaks.WEIGHTS))})"
_MAX_PHRASES = 48
_MANY_HOLDERS = 200
_WORD_SIGNS = "-'’‐–"


@dataclass(frozen=True, slots=True)
class Hit:
    id: int
    path: str
    score: float


@dataclass(frozen=True, slots=True)
class Ranking:
    hits: list[Hit]
    scorer: Scorer
    typed: Sequence[Phrase]
    literals: Sequence[str]


class Frequencies:
    """How many notes hold a phrase, and how often. Counting is slow where they are many, so that is kept."""

    def __init__(self) -> None:
        self._counts: dict[Phrase, tuple[int, int]] = {}
        self._words = 0

    def refresh(self, words: int) -> None:
        """Forgets the counts once the vault has grown or shrunk by a twentieth."""
        if abs(words - self._words) > words / 20 or len(self._counts) > 10_000:
            self._counts, self._words = {}, words

    def count(self, db: sqlite3.Connection, phrase: Phrase) -> tuple[int, int]:
        if not (counts := self._counts.get(phrase)):
            if phrase.is_word:
                row = db.execute("SELECT doc, cnt FROM vocabulary WHERE term = ?", (phrase.stems,))
            else:
                row = db.execute("SELECT count(*), count(*) FROM texts(?)", (phrase.match,))
            counts = row.fetchone() or (0, 0)
            if counts[0] >= _MANY_HOLDERS:
                self._counts[phrase] = counts
        return counts


def rank(
    db: sqlite3.Connection,
    query: Query,
    count: int,
    frequencies: Frequencies,
    among: Sequence[str] | None = None,
) -> Ranking:
    """At least the best `count` hits. `among` limits them to some paths."""
    pool = _Pool(db, query, count, among)
    terms = [term for term in query.terms if any(map(str.isalnum, term.text))]
    literals = [term.text.casefold() for term in query.terms if term not in terms]
    if len(query.terms) == 1 or not terms:
        typed = [whole(db, term) for term in terms]
        literals += [term.text.casefold() for term in terms if term.has_signs()]
        hits = pool.best(typed, literals) or (pool.best(typed) if typed and literals else [])
        if hits or not terms or terms[0].quoted:
            return Ranking(hits, Scorer(typed, dict.fromkeys(typed, 1), 1), typed, literals)
    else:
        literals += [t.text.casefold() for t in terms if t.has_signs("" if t.quoted else _WORD_SIGNS)]
    asked = phrases_of(db, terms)
    quoted = [whole(db, term) for term in terms if term.quoted]
    if quoted and not pool.best(quoted):
        quoted, terms = [], [replace(term, quoted=False) for term in terms]
    typed = phrases_of(db, terms) if len(quoted) < sum(term.quoted for term in query.terms) else asked
    counted = telling(typed)
    notes, words = peaks.totals(db)
    frequencies.refresh(words)
    counts = {p: frequencies.count(db, p) for p in list(dict.fromkeys(counted))[:_MAX_PHRASES]}
    scorer = Scorer(typed, {p: importance(*counts[p], notes) for p in counts}, words / (notes or 1))
    holders = {phrase: number for phrase, (number, _) in counts.items()}
    # In a question, signs are as often those of the sentence, so there they do not shut out other notes.
    found = _candidates(pool, holders, _rarest(holders, notes), quoted, literals, strict=counted == typed)
    stems = _read_stems(db, found)
    scores = zip(stems, scorer.scores(list(stems.values())), strict=True)
    hits = [Hit(file, found[file].path, score) for file, score in scores]
    return Ranking(sorted(hits, key=lambda hit: -hit.score), scorer, asked, literals)


def _candidates(
    pool: "_Pool",
    holders: dict[Phrase, int],
    rare: list[Phrase],
    quoted: list[Phrase],
    literals: list[str],
    *,
    strict: bool,
) -> dict[int, Hit]:
    present = [phrase for phrase in holders if holders[phrase]]
    # The words that are too common to look for alone still find the notes that hold them all.
    complete = []
    if present and (literals or len(rare) < len(present)):
        complete = pool.best(present, literals, scored=not rare)
    required = literals if complete and strict else []
    if quoted:
        found = pool.best(quoted, required, any_of=rare) or pool.best(quoted, required)
    elif rare:
        found = pool.best([], required, any_of=rare)
    elif present and len(complete) < pool.count:
        found = pool.best([min(present, key=holders.__getitem__)], required)
    else:
        found = []
    if present and not (complete or found):  # A filter has left none of the notes with a rare word.
        found = pool.best([], any_of=present)
    return {hit.id: hit for hit in (*complete, *found)}


def _read_stems(db: sqlite3.Connection, files: Iterable[int]) -> dict[int, Stems]:
    select = "SELECT rowid, title, headings, body FROM texts WHERE rowid IN (SELECT value FROM json_each(?))"
    rows = db.execute(select, (json.dumps(list(files)),))
    return {file: Stems(*(f" {field} ".replace("\n", " ") for field in fields)) for file, *fields in rows}


def _rarest(holders: dict[Phrase, int], notes: int) -> list[Phrase]:
    """As many as FTS5 can score in a few milliseconds. They are also the ones that weigh the most."""
    phrases = sorted((phrase for phrase in holders if holders[phrase]), key=holders.__getitem__)
    rows = accumulate(holders[phrase] for phrase in phrases)
    return [phrase for phrase, total in zip(phrases, rows, strict=True) if total <= 1200 + notes / 12]


class _Pool:
    """The notes that pass a query's filters."""

    def __init__(self, db: sqlite3.Connection, query: Query, count: int, among: Sequence[str] | None) -> None:
        self._db, self.count, self._among = db, count, among
        conditions = [below("path", query.folder)]
        labelled = "EXISTS (SELECT 1 FROM labels WHERE file = id AND kind = '{}' AND {})"
        if query.tag:
            condition, values = below("value", query.tag)
            conditions.append((labelled.format("tag", condition), values))
        if query.type:
            conditions.append((labelled.format("type", "value = ?"), [query.type]))
        if among is not None:
            conditions.append(("path IN (SELECT value FROM json_each(?))", [json.dumps(among)]))
        self._condition = " AND ".join(sql for sql, _ in conditions)
        self._values = [value for _, values in conditions for value in values]

    def best(
        self,
        all_of: Sequence[Phrase],
        literals: Sequence[str] = (),
        any_of: Sequence[Phrase] = (),
        *,
        scored: bool = True,
    ) -> list[Hit]:
        """By FTS5's BM25; with no words to score, newest first. `literals` are held exactly, but for case."""
        if len(all_of) == 1 and all_of[0].is_word and not (literals or any_of or self._among):
            allowed = self._allowed("peaks.file")
            if best := peaks.best(self._db, all_of[0].stems, self.count, allowed, self._values):
                return [Hit(*row) for row in best]
        parts = [phrase.match for phrase in all_of]
        parts += [f"({' OR '.join(phrase.match for phrase in any_of)})"] if any_of else []
        if parts:
            # BM25 first counts the holders of every word, which takes long for common ones.
            select = f"SELECT rowid AS id, {_SCORE if scored else 0} AS score FROM texts WHERE texts MATCH ?"
            select, values = f"{select} {self._allowed('texts.rowid')} ORDER BY 2 DESC", [" AND ".join(parts)]
        else:
            select = f"SELECT id, 0 AS score FROM files WHERE is_text AND {self._condition}"
            select, values = f"{select} ORDER BY modified DESC", []
        select += f" LIMIT {-1 if literals else self.count}"
        select = f"SELECT id, path, score FROM ({select}) CROSS JOIN files USING (id)"
        with contextlib.closing(self._db.execute(select, [*values, *self._values])) as rows:
            hits = (Hit(*row) for row in rows)
            return list(islice((hit for hit in hits if self._holds(hit, literals)), self.count))

    def _allowed(self, column: str) -> str:
        """A filter is checked for each match, so a broad one costs a narrow search nothing."""
        if self._among is not None:  # The plus keeps SQLite from running the search once for each of them.
            return f"AND +{column} IN (SELECT id FROM files WHERE {self._condition})"
        exists = f"AND EXISTS (SELECT 1 FROM files WHERE id = {column} AND {self._condition})"
        return exists if self._values else ""

    def _holds(self, hit: Hit, literals: Sequence[str]) -> bool:
        row = literals and self._db.execute("SELECT text FROM notes WHERE file = ?", (hit.id,)).fetchone()
        text = f"{hit.path.rpartition('/')[2]}\n{row[0]}".casefold() if row else ""
        return all(literal in text for literal in literals)
