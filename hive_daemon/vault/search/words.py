"""How text is cut into words, the same for notes and for queries."""

import re
import unicodedata
from dataclasses import dataclass

from hive_daemon.base.errors import HiveError
from hive_daemon.vault.notes.folder import nfc

_MAX_QUERY_CHARS = 1000
_MAX_TERMS = 32
_GAP = "\u200b"
# Thai, Lao, Myanmar, Khmer, kana, Han and Hangul, in which a word is not bounded by spaces.
_UNSPACED = (
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uac00-\ud7a3\uf900-\ufaff"
    "\uff66-\uff9f\U00020000-\U0003ffff]+"
)
# SQLite takes characters that are newer than its tables, as most emoji are, for letters.
_SYMBOLS = "[\u20a0-\u20cf\u2300-\u2bff\U0001f000-\U0001faff]+"


def spaced(text: str) -> str:
    """Make a word of each character in an unspaced script, so that a phrase finds any part of a run."""
    if text.isascii():
        return text
    return re.sub(f"{_UNSPACED}|{_SYMBOLS}", lambda run: _GAP + _GAP.join(run[0]) + _GAP, nfc(text))


def unspaced(text: str) -> str:
    return text.replace(_GAP, "")


def unaccented(text: str) -> str:
    """Lower case with no accents, and with every character in its place."""
    if text.isascii():
        return text.lower()
    return text.translate({ord(c): unicodedata.normalize("NFD", c)[0].lower()[0] for c in set(text)})


@dataclass(frozen=True, slots=True)
class Term:
    text: str
    prefix: bool = False

    @property
    def has_words(self) -> bool:
        return any(character.isalnum() for character in self.text)

    @property
    def has_signs(self) -> bool:
        """Whether it holds something that the index drops, such as the `%` of `50%`."""
        return any(unicodedata.category(character)[0] in "PS" for character in self.text)

    @property
    def phrase(self) -> str:
        """In FTS5's syntax, quoted, so that nothing a user types is an operator."""
        return '"' + spaced(self.text).replace('"', '""') + ('" *' if self.prefix else '"')

    @property
    def stem(self) -> str:
        """Roughly what the forms of this word start with."""
        word = unaccented(self.text)
        return re.sub(r"(?<=[a-z]{3})(?:ation|ing|ies|ed|es|ly|[esy])$", "", word)


def parse_query(query: str) -> list[Term]:
    if len(query) > _MAX_QUERY_CHARS:
        raise HiveError(
            "too_large", f"A query has at most {_MAX_QUERY_CHARS} characters. Use a few key words."
        )
    pieces = re.findall(r'"([^"]+)"(?!\w)|(\S+)', nfc(query).replace("\0", " "))
    terms = []
    for quoted, bare in pieces:
        # Between words, punctuation belongs to the sentence and not to the word.
        word = (bare.strip(",.;:?!()") or bare) if len(pieces) > 1 else bare
        prefix = word.endswith("*") and word[-2:-1].isalnum()
        terms.append(Term(" ".join(quoted.split()) or word.removesuffix("*" if prefix else ""), prefix))
    return [term for term in dict.fromkeys(terms) if term.text][:_MAX_TERMS]
