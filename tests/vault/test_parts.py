"""Properties of the parts that have no I/O of their own, and the fence on disk."""

import os
import sqlite3

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hive_daemon.vault import trackers
from hive_daemon.vault.notes.document import Document
from hive_daemon.vault.notes.folder import revision_of
from hive_daemon.vault.notes.frontmatter import read_front_matter
from hive_daemon.vault.notes.markdown import Outline
from hive_daemon.vault.schema import SCHEMAS
from hive_daemon.vault.writes.staging import Stage


@settings(deadline=None, database=None, derandomize=True, suppress_health_check=[HealthCheck.too_slow])
@given(st.lists(st.sampled_from([b"a", b"\r\n", b"\n", b"\xc3\xa9", b"\xe9", b"\x81"])), st.data())
def test_a_splice_changes_no_other_byte(pieces, data):
    document = Document.decode(b"\xef\xbb\xbf" + b"".join(pieces), "cp1252")
    start = data.draw(st.integers(0, len(document.text)))
    spliced = document.splice([(start, start)], "X")
    assert spliced.text == f"{document.text[:start]}X{document.text[start:]}"
    assert spliced.encode().replace(b"X", b"") == document.encode()


def test_one_bad_byte_does_not_make_utf8_a_code_page():
    assert Document.decode("naïve café ".encode() + b"\xff", "cp1252").text == "naïve café \ufffd"


def test_one_nul_does_not_make_a_note_binary():
    assert Document.decode(b"one\0two\n", "cp1252").text == "one\0two\n"


@pytest.mark.parametrize(
    "source",
    ["a: " + "[" * 50_000, "- a", "a: b: c", "a: \x01", "a: 'b", "x" * 70_000],
    ids=lambda source: source[:8],
)
def test_bad_front_matter_is_plain_text(source):
    front = read_front_matter(f"---\n{source}\n---\n")
    assert front.problem and front.end == 0


def test_front_matter_is_never_interpreted():
    front = read_front_matter(
        "---\ndate: 2026-13-45\ntitle: !!python/name:x no\na: &a [x]\nb: [*a, *a]\n---\n"
    )
    assert front.values("date", "title", "b") == ["2026-13-45", "no"]


@pytest.mark.parametrize(
    "unit", ["[", "[[a", "](", "](<", "`", "``a", " ", "#", "> ", "]((a)", "[](a '", "<!--"]
)
def test_repetitive_text_does_not_stall_the_parser(unit):
    """A pattern that backtracks would run into the suite's time limit."""
    outline = Outline("~~~\n~~~\n# a " + unit * 100_000)
    assert len(outline.headings) == 1 and not outline.links() and not outline.tags()


def test_relevance_decays_and_confidence_does_not():
    db = sqlite3.connect(":memory:")
    db.row_factory = sqlite3.Row
    db.executescript(";".join(dict(SCHEMAS)["vault"][0]))
    trackers.record_use(db, "", "a.md", 0, reinforce=True)
    trackers.record_use(db, "", "a.md", trackers.HALF_LIFE_S)
    row = db.execute("SELECT * FROM vault_use").fetchone()
    assert (row["relevance"], row["confidence"]) == pytest.approx((0.1 + 0.2 * 0.9, 0.2))


@pytest.mark.parametrize("put_back", [True, False])
def test_a_note_that_was_put_back_is_told_from_one_whose_staged_file_was_lost(tmp_path, put_back):
    (note := tmp_path / "a.md").write_bytes(b"old")
    os.utime(note, (1, 1))
    stage = Stage(note, "token")
    stamp = stage.stamp(revision_of(b"old"))
    if put_back:
        note.write_bytes(b"old")
    assert stage.decide(stamp, deletion=False) == put_back


@pytest.mark.parametrize("data", [b"new", None])
@pytest.mark.parametrize("applied", [True, False])
def test_a_staged_write_is_decided_once_and_for_all(tmp_path, data, applied):
    note = tmp_path / "a.md"
    note.write_bytes(b"old")
    stage, deletion = Stage(note, "token"), data is None
    stage.prepare(data)
    if applied:
        stage.apply(deletion=deletion)
    note.write_bytes(b"edited by hand")
    assert [stage.decide(revision_of(b"old"), deletion=deletion) for _ in range(2)] == [applied, applied]
    if not applied:
        with pytest.raises(FileNotFoundError):
            stage.apply(deletion=deletion)
    stage.clear()
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("a.md", b"edited by hand")]
