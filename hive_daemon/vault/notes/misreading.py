"""Tells when a note's text is probably not what its writer saw. Bytes never name their code page."""

import re

from hive_daemon.vault.notes.document import Document

_SAMPLE_CHARS = 20_000
_ODD_SHARE = 0.15
_WESTERN_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ",
    "äöüßé",
    "áéíñóúüàèòïç",
    "áàâãçéêíóôõú",
    "àèéìòù",
    "åäöé",
    "åæøé",
    "áðéíóúýþæö",
)
_WESTERN_SIGNS = "\xa0\xad€£¥¢§©®™°±·•«»‘’‚“”„–—…´µºª²³¼½¾×÷¡¿"
_FOREIGN = re.compile(r"[^\x00-\x7f]")
_SIGN_IN_WORD = re.compile(r"(?<=[^\W\d])[^\x00-\x7f\xa0\xad’‘´·–—…](?<![À-ÖØ-öø-ÿŒœ])(?=[^\W\d])")
_GARBLED_WESTERN = re.compile(r"[^\x00-\x7f\xa0’«»“”…]{4}")
_MIXED_SCRIPTS = re.compile(r"(?<=[a-z])[\u0370-\u0e7f]|[\u0370-\u0e7f](?=[a-z])|(?<=[а-я])[А-Я]+")


def misreading(document: Document) -> str | None:
    """Why not to trust the text, and the way out."""
    raw, encoding = document.raw, document.encoding
    if "\x1b$B" in raw or raw.startswith(("+/v8", "+/v9")):
        return "it seems to be in ISO-2022-JP or UTF-7. Save it as UTF-8"
    if encoding.startswith("utf-"):
        if raw.isascii() or document.text.count("\ufffd") == raw.count("\ufffd"):
            return None
        return f"some of its bytes are not {encoding}, and show as \ufffd. Save it as UTF-8 in an editor"
    sample = document.text[:_SAMPLE_CHARS]
    foreign = _FOREIGN.findall(sample)
    if encoding == "cp1252":
        odd = _odd_for_western(sample, foreign)
    else:
        odd = len("".join(_MIXED_SCRIPTS.findall(sample)))
    if "\ufffd" in document.text or odd > _ODD_SHARE * len(foreign):
        return (
            f"it is not Unicode, and reads badly as {encoding}. Set `vault_encoding` to its code page, "
            "such as cp1251 or shift_jis, or save it as UTF-8"
        )
    return None


def _odd_for_western(text: str, foreign: list[str]) -> int:
    """Another code page, read as cp1252, gives letters of no one language, and signs within words."""
    letters = [character.lower() for character in foreign if character not in _WESTERN_SIGNS]
    strangers = min(sum(letter not in alphabet for letter in letters) for alphabet in _WESTERN_ALPHABETS)
    return strangers + len(_SIGN_IN_WORD.findall(text)) + 4 * len(_GARBLED_WESTERN.findall(text))
