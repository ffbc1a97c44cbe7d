"""What all commands share: errors, tables and a quick start."""

import subprocess
import sys

import pytest


def test_a_file_error_is_one_line_that_names_the_path(hive):
    (hive.root / "file").touch()
    done = hive.cli("token", "rotate", "--home", hive.root / "file" / "home", check=False)
    assert done.returncode == 1 and done.stderr.startswith("hive: ") and "file" in done.stderr


def test_the_history_of_a_moved_note_is_a_table(shared, unique):
    shared.cli("vault", "write", unique, "Some text that is long enough to be followed.")
    shared.cli("vault", "move", unique, f"{unique}-moved")
    shared.cli("vault", "write", "--append", f"{unique}-moved", "More.")
    heading, newest, *_, oldest = shared.cli("vault", "history", f"{unique}-moved").stdout.splitlines()
    assert "FORMER_PATH" in heading and unique not in newest and oldest.endswith(f"{unique}.md")


@pytest.mark.parametrize("words", [["ls"], ["run", "true"]])
def test_the_commands_that_are_waited_for_most_import_little(shared, words):
    command = [sys.executable, "-X", "importtime", "-m", "hive_daemon", *words]
    done = subprocess.run(command, env=shared.env, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "hive_common.client" in imported
    assert not imported & {"click", "dataclasses", "asyncio", "hive_daemon.links"}
