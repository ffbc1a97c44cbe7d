"""A database of any release migrates to today's schema. This fails if a released migration is edited."""

import contextlib
import sqlite3
from pathlib import Path

import pytest

RELEASES = sorted(Path(__file__).with_name("released").glob("*.sql"))


def schema(hive):
    with contextlib.closing(sqlite3.connect(hive.home / "hive.db")) as database:
        rows = database.execute("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL").fetchall()
    return sorted(" ".join(sql.split()) for (sql,) in rows)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_a_released_database_opens(hive, shared, release):
    hive.home.mkdir()
    with contextlib.closing(sqlite3.connect(hive.home / "hive.db")) as database:
        database.executescript(release.read_text())
    assert hive.shim().call("terminal_run", command="echo hello").body == "hello\n"
    assert schema(hive) == schema(shared)
