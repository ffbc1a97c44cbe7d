"""A home of any release opens with all that it held. This fails if a released migration is edited."""

import contextlib
import shutil
import sqlite3

import pytest

from tests.core.freeze import RELEASED


def schema(hive):
    with contextlib.closing(sqlite3.connect(hive.home / "hive.db")) as database:
        rows = database.execute("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL").fetchall()
    return sorted(" ".join(sql.split()) for (sql,) in rows)


@pytest.mark.parametrize("release", sorted(RELEASED.glob("[0-9]*")), ids=lambda path: path.name)
def test_a_released_home_opens(hive, shared, release):
    shutil.copytree(release, hive.home)
    with contextlib.closing(sqlite3.connect(hive.home / "hive.db")) as database:
        database.executescript((release / "hive.sql").read_text())
    shim = hive.shim()
    output = shim.call("terminal_read", terminal="build", cursor=0)
    assert (output["exit_code"], output.body) == (3, "compiled\n")
    assert shim.call("terminal_screen", terminal="build").body.strip() == "compiled"
    assert "compiled" in hive.cli("export", "build", "--format", "asciicast").stdout
    assert "The build failed." in hive.cli("inbox").stdout
    assert shim.call("terminal_run", command="echo hello").body == "hello\n"
    assert schema(hive) == schema(shared)
