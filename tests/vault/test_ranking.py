"""The shortcuts of a search, against scoring every match."""

import random
from contextlib import closing

import pytest

from hive_daemon.base.settings import Settings
from hive_daemon.vault.location import VaultLocation
from hive_daemon.vault.search import index, peaks
from hive_daemon.vault.search.query import Query, parse_query
from hive_daemon.vault.search.ranking import Frequencies, rank

WORDS = ["the", "run", "running", "café", "cafe", "库", *(f"w{n}" for n in range(200))]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    """600 notes of very different lengths, some of which were changed or deleted after indexing."""
    root, chance = tmp_path_factory.mktemp("ranking"), random.Random(1)
    location = VaultLocation(root, Settings({"vault": str(root)}))

    def text(count):
        return " ".join(chance.choices(WORDS, [1 / n for n in range(1, len(WORDS) + 1)], k=count))

    paths = [f"{'ab'[n % 2]}/{n}.md" for n in range(620)]
    for folder in "ab":
        (root / folder).mkdir()
    db = index.connect(str(root / "index.db"))
    for some in (paths, paths[:50]):
        for path in some:
            body = text(chance.choice([5, 40, 40, 300]))
            (root / path).write_text(f"# {text(2)}\n## {text(2)}\n{body} often", "utf-8")
        index.update(db, location, some)
    for path in paths[-20:]:
        (root / path).unlink()
    index.update(db, location, paths[-20:])
    yield db
    db.close()


def found(db, text, count, folder=""):
    return rank(db, Query(parse_query(text), folder), count, Frequencies()).hits


@pytest.mark.parametrize("folder", ["", "a"])
@pytest.mark.parametrize("count", [1, 30, 200])
def test_peaks_give_the_ranking_of_all_matches(db, folder, count):
    for word in [*WORDS[:20], "RUNS", "often", "w199", "w1*", '"the run"', '"库库"']:
        every = {hit.path: hit.score for hit in found(db, word, 1000, folder)}
        hits, wanted = found(db, word, count, folder), list(every.values())[:count]
        assert [every[hit.path] for hit in hits] == pytest.approx(wanted, rel=1e-9, abs=0), word
        assert [hit.score / hits[0].score for hit in hits] == pytest.approx([s / wanted[0] for s in wanted])


def test_peaks_answer_for_a_common_word(db):
    assert peaks.totals(db)[0] == 600
    assert [len(peaks.best(db, stem, 30, "", [])) for stem in ("the", "run", "库", "w199")] == [30, 30, 30, 0]


def test_an_empty_index_finds_nothing(tmp_path):
    with closing(index.connect(str(tmp_path / "index.db"))) as db:
        assert found(db, "a", 30) == found(db, "a b", 30) == []


def test_a_rare_word_outweighs_one_in_every_note(db):
    holders = {hit.path for hit in found(db, "w199", 600)}
    hits = [hit.path for hit in found(db, "often w199 absent", 600)]
    assert set(hits[: len(holders)]) == holders and len(hits) == 600
