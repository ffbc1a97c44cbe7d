"""Writes under faults of the store and the disk, on real cores in this process."""

import asyncio
import contextlib
import errno
import json
import os
import sqlite3
import threading
import time

import pytest

from hive_daemon.base.caller import Caller, Hello
from hive_daemon.base.settings import Settings
from hive_daemon.core.core import Request, open_core
from hive_daemon.store import database
from hive_daemon.store.once import key_id
from hive_daemon.vault.notes.folder import revision_of
from hive_daemon.vault.writes.staging import Stage
from tests.peers.cores import asynchronous
from tests.vault.support import assert_sound, git

APPEND = ("vault_write", {"content": "two\n", "mode": "append"}, "one\ntwo\n")
CHANGES = pytest.mark.parametrize(
    ("tool", "arguments", "text"),
    [APPEND, ("vault_patch", {"find": "one", "replace": "one two"}, "one two\n"), ("vault_delete", {}, None)],
    ids=["write", "patch", "delete"],
)


class Home:
    """A home whose vault holds `a.md`."""

    def __init__(self, folder):
        self.folder, self.vault, self.note = folder, folder / "vault", folder / "vault/a.md"
        self.vault.mkdir()
        self.note.write_text("one\n")
        self.outsider = sqlite3.connect(folder / "hive.db", isolation_level=None, check_same_thread=False)

    @contextlib.asynccontextmanager
    async def running(self, commit_delay_s=3600):
        settings = {
            "disabled_groups": ("terminals", "peers", "links"),
            "vault_commit_delay_s": commit_delay_s,
        }
        async with open_core(self.folder, "fallback", Settings(settings)) as self.core:
            await self.call("vault_health")
            yield

    async def call(self, tool, key=None, **arguments):
        caller = Caller("id", "test", Hello("stdio"))
        return (await self.core.call(Request(tool, arguments, caller, key))).facts

    def text(self):
        return self.note.read_text() if self.note.exists() else None

    async def assert_healed(self, text):
        """Later writes work, and the first one is in the note, in the log once, and in git."""
        assert "error" not in await self.call("vault_write", "later", path="b.md", content="b")
        health = await self.call("vault_health")
        assert (health["git"], health["pending"], health.get("stuck_write")) == ("ok", 0, None)
        assert [change["path"] for change in (await self.call("vault_log"))["changes"]] == ["b.md", "a.md"]
        assert self.text() == text and git(self.vault, "log", "--author=test", "--oneline", "--", "a.md")
        assert_sound(self.vault)


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(database, "_BRIEF_WAIT_S", 0.01)
    home = Home(tmp_path)
    yield home
    home.outsider.close()


@contextlib.contextmanager
def failing(owner, name, number, *, after_effect=False):
    real = getattr(owner, name)

    def fail(*arguments, **options):
        if after_effect:
            real(*arguments, **options)
        raise OSError(number, os.strerror(number))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, fail)
        yield


@contextlib.contextmanager
def locked_from_the_effect(home):
    apply = Stage.apply

    def apply_and_lock(stage, **options):
        apply(stage, **options)
        home.outsider.execute("BEGIN IMMEDIATE")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Stage, "apply", apply_and_lock)
        yield
    home.outsider.rollback()


@CHANGES
@asynchronous
async def test_a_store_locked_from_the_effect_on_spoils_nothing(home, tool, arguments, text):
    async with home.running():
        with locked_from_the_effect(home):
            first = await home.call(tool, "key", path="a.md", **arguments)
            assert first["revision"] == (text and revision_of(text.encode()))
            assert await home.call(tool, "key", path="a.md", **arguments) == first
            assert (await home.call("vault_search", query="two"))["hits"] == (1 if text else 0)
            assert home.core.status()["vault"]["stuck_write"] == "a.md"
        await home.assert_healed(text)


@asynchronous
async def test_health_names_a_stuck_write_and_a_restart_settles_it(home):
    tool, arguments, text = APPEND
    with locked_from_the_effect(home):
        async with home.running():
            first = await home.call(tool, "key", path="a.md", **arguments)
            health = await home.call("vault_health")
            assert (health["stuck_write"], health["git"], health["pending"]) == ("a.md", "waiting", 1)
            home.core.context.store._owed.clear()  # As the death of the process does.
            home.outsider.rollback()
    async with home.running():
        assert await home.call(tool, "key", path="a.md", **arguments) == first
        await home.assert_healed(text)


@pytest.mark.parametrize("renamed", [True, False])
@asynchronous
async def test_a_new_note_that_is_gone_with_its_record_is_not_created_again(home, renamed):
    """A person has deleted the note, or `git clean` its staged file. The disk looks the same after both."""
    note, arguments = home.vault / "new.md", {"path": "new.md", "content": "text\n"}
    async with home.running():
        with failing(Stage, "apply", errno.EIO, after_effect=renamed), failing(Stage, "decide", errno.EIO):
            await home.call("vault_write", "key", **arguments)
        (note if renamed else next(home.vault.glob(".hive-*"))).unlink()
    async with home.running():
        for _ in range(2):
            repeat = await home.call("vault_write", "key", **arguments)
            assert repeat.get("applied") == "unknown" and not note.exists()
        assert "vault_history" in repeat["message"]
        assert (await home.call("vault_log"))["changes"] == []
        await home.call("vault_history", "restore", path="new.md", restore=revision_of(b"text\n"))
        assert note.read_text() == "text\n"


@pytest.mark.parametrize("renamed", [True, False])
@asynchronous
async def test_a_write_whose_traces_a_person_has_removed_is_still_in_the_history(home, renamed):
    async with home.running():
        with failing(Stage, "apply", errno.EIO, after_effect=renamed), failing(Stage, "decide", errno.EIO):
            await home.call(APPEND[0], "key", path="a.md", **APPEND[1])
        for staged in home.vault.glob(".hive-*"):
            staged.unlink()
        home.note.write_text("theirs\n")
    async with home.running():
        repeat = await home.call(APPEND[0], "key", path="a.md", **APPEND[1])
        assert home.note.read_text() == "theirs\n"
        await home.call("vault_history", "restore", path="a.md", restore=repeat["revision"])
        assert home.note.read_text() == APPEND[2]


@asynchronous
async def test_a_home_that_the_first_release_left_blocked_heals(home):
    """There the key got its result while the intent stayed armed."""
    async with home.running():
        pass
    home.note.write_text("one\ntwo\n")
    old, new, key = revision_of(b"one\n"), revision_of(b"one\ntwo\n"), key_id("key")
    plan = {"key": key, "vault": "", "path": "a.md", "action": "append", "author": "test", "at": time.time()}
    plan |= {"old_revision": old, "facts": {"revision": new}}
    result = json.dumps([plan["facts"], "", None])
    for table, row in [
        ("vault_pending", (1, "", "aa", "a.md", "edit", "another program", plan["at"], old, 0, b"one\n")),
        ("vault_pending", (2, "", "bb", "a.md", "append", "test", plan["at"], new, 4, b"two\n")),
        ("vault_intent", (1, "cc", str(home.note), json.dumps(plan), 1)),
        ("keys", (key, b"", plan["at"], result)),
    ]:
        home.outsider.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", row)
    async with home.running():
        await home.assert_healed("one\ntwo\n")


@CHANGES
@asynchronous
async def test_a_fault_before_the_note_changes_is_not_applied(home, tool, arguments, text):
    async with home.running():
        for step in ("prepare", "apply"):
            for number in (errno.ENOSPC, errno.EIO, errno.EACCES):
                with failing(Stage, step, number):
                    failure = await home.call(tool, key := f"{step}{number}", path="a.md", **arguments)
                assert (failure["applied"], home.text()) == ("no", "one\n")
                assert ("try again" in failure["message"]) == (number != errno.EACCES)
        assert "error" in await home.call(tool, key, path="a.md", **arguments)
        assert "error" not in await home.call(tool, f"apply{errno.EIO}", path="a.md", **arguments)
        await home.assert_healed(text)


@asynchronous
async def test_only_a_file_is_said_to_be_in_a_folders_place(home):
    async with home.running():
        blocked = await home.call("vault_write", "1", path="a.md/b.md", content="b")
        with failing(os, "stat", errno.EIO):
            broken = await home.call("vault_write", "2", path="b.md", content="b")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os.path, "isdir", lambda _: False)  # As it answers when the disk fails.
            unsure = await home.call("vault_write", "3", path="b.md", content="b")
    assert "a file is where a folder should be" in blocked["message"]
    assert "try again" in broken["message"] and "try again" in unsure["message"]


@asynchronous
async def test_a_rename_that_fails_yet_happened_is_never_called_not_applied(home):
    tool, arguments, text = APPEND
    async with home.running():
        with failing(Stage, "apply", errno.EIO, after_effect=True), failing(Stage, "decide", errno.EIO):
            assert (await home.call(tool, "key", path="a.md", **arguments))["applied"] == "unknown"
            assert (await home.call("vault_health"))["stuck_write"] == "a.md"
        assert "error" not in await home.call(tool, "key", path="a.md", **arguments)
        await home.assert_healed(text)


@asynchronous
async def test_the_committer_and_the_indexer_outlive_a_store_that_cannot_be_read(home):
    async with home.running(commit_delay_s=0):
        with failing(database.Store, "query", errno.EIO):
            assert (await home.call("vault_read", path="a.md"))["revision"] == revision_of(b"one\n")
            home.core.capabilities[0].service._committer.wake()
            while not home.core.capabilities[0].service._committer.obstacle:
                await asyncio.sleep(0.02)
        await home.call("vault_write", path="a.md", content="two\n", mode="append")
        while home.core.status()["vault"]["pending_commits"]:
            await asyncio.sleep(0.02)
        assert (await home.call("vault_search", query="two"))["hits"] == 1


@CHANGES
@asynchronous
async def test_no_note_is_synced_renamed_or_removed_on_the_event_loop(
    home, monkeypatch, tool, arguments, text
):
    on_loop = {}

    def watch(name, real):
        def watched(target, *arguments, **options):
            if not str(target).endswith(".lock"):
                on_loop.setdefault(name, set()).add(threading.current_thread() is threading.main_thread())
            return real(target, *arguments, **options)

        return watched

    async with home.running():
        await home.call("vault_write", path="b.md", content="b")
        with monkeypatch.context() as patch:
            for name in ("fsync", "replace", "unlink", "rmdir"):
                patch.setattr(os, name, watch(name, getattr(os, name)))
            await home.call(tool, path="a.md", **arguments)
    assert home.text() == text and on_loop == {
        name: {False} for name in ("fsync", "replace", "unlink", "rmdir")
    }


@pytest.mark.parametrize(
    ("tool", "arguments"),
    [
        ("vault_history", {}),
        ("vault_history", {"restore": "1234567"}),
        ("vault_read", {"version": "1234567"}),
    ],
)
@asynchronous
async def test_a_damaged_repository_is_named_as_the_cause(home, tool, arguments):
    async with home.running():
        (home.vault / ".git/HEAD").write_text("damaged")
        facts = await home.call(tool, "key", path="a.md", **arguments)
        assert facts["error"] == "conflict" and "Repair the repository" in facts["message"]
        assert facts.get("applied", "no") == "no" and home.text() == "one\n"
