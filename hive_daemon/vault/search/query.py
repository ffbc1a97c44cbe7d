"""What a search asks for: the terms as typed, and the stems that the index is asked for."""

import re
import sqlite3
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from hive_daemon.base.errors import HiveError
from hive_daemon.vault.notes.folder import nfc
from hive_daemon.vault.search.english import STOP_WORDS
from hive_daemon.vault.search.words import UNSPACED, stems_of, word_pattern

_MAX_QUERY_CHARS = 1000
_SENTENCE_SIGNS = ",.;:?!()'\"‘’“”«»¿¡。、，？！"


@dataclass(frozen=True, slots=True)
class Term:
    text: str
    prefix: bool = False
    quoted: bool = False

    def has_signs(self, apart_from: str = "") -> bool:
        """Whether it holds something that the index drops, such as the `%` of `50%`."""
        return any(unicodedata.category(c)[0] in "PS" and c not in apart_from for c in self.text)


@dataclass(frozen=True, slots=True)
class Query:
    terms: Sequence[Term]
    folder: str = ""
    tag: str = ""
    type: str = ""


@dataclass(frozen=True, slots=True)
class Phrase:
    """One stem, or several in a row."""

    stems: str
    prefix: bool = False
    is_stop_word: bool = False

    @property
    def is_word(self) -> bool:
        return not self.prefix and " " not in self.stems

    @property
    def match(self) -> str:
        """In FTS5's syntax. No stem holds a quote, so nothing that a user types is an operator."""
        return f'"{self.stems}"{" *" * self.prefix}'

    @property
    def needle(self) -> str:
        """As it stands in stems that have a space at both ends."""
        return f" {self.stems}{'' if self.prefix else ' '}"


def parse_query(query: str) -> list[Term]:
    if len(query) > _MAX_QUERY_CHARS:
        raise HiveError(
            "too_large", f"A query has at most {_MAX_QUERY_CHARS} characters. Use a few key words."
        )
    pieces = re.findall(r'["“]([^"“”]+)["”](?!\w)|(\S+)', nfc(query).replace("\0", " "))
    terms = []
    for quoted, bare in pieces:
        # Between words, punctuation belongs to the sentence and not to the word.
        word = bare.strip(_SENTENCE_SIGNS) if len(pieces) > 1 else bare
        prefix = word.endswith("*") and word[-2:-1].isalnum()
        terms.append(Term(" ".join(quoted.split()) or word.removesuffix("*" * prefix), prefix, bool(quoted)))
    return [term for term in terms if term.text] or [Term(bare) for _, bare in pieces if bare]


def telling(phrases: Sequence[Phrase]) -> Sequence[Phrase]:
    """Without the stop words, unless there is nothing else."""
    return [phrase for phrase in phrases if not phrase.is_stop_word] or phrases


def whole(db: sqlite3.Connection, term: Term) -> Phrase:
    return Phrase(" ".join(stems_of(db, word_pattern(term.text).findall(term.text))), term.prefix)


def phrases_of(db: sqlite3.Connection, terms: Sequence[Term]) -> list[Phrase]:
    """Each quoted phrase and each other word, in order. In an unspaced script, each pair of characters."""
    split = [word_pattern(term.text).findall(term.text) for term in terms]
    stems = iter(stems_of(db, [word for words in split for word in words]))
    shouted = all(term.text == term.text.upper() for term in terms)

    def phrases(term: Term, words: list[str]) -> Iterator[Phrase]:
        pairs = [(word, next(stems)) for word in words]
        if pairs and (term.quoted or term.prefix):
            yield Phrase(" ".join(stem for _, stem in pairs), term.prefix)
            return
        for unspaced, group in groupby(pairs, lambda pair: bool(re.match(UNSPACED, pair[0]))):
            run = list(group)
            if unspaced and len(run) > 1:
                yield from (Phrase(f"{one[1]} {other[1]}") for one, other in pairwise(run))
                continue
            for word, stem in run:
                is_name = word.isupper() and len(word) > 1 and not shouted  # US, IT, WHO
                yield Phrase(stem, is_stop_word=word.lower() in STOP_WORDS and not is_name)

    return [phrase for term, words in zip(terms, split, strict=True) for phrase in phrases(term, words)]
