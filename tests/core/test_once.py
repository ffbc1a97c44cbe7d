"""The three phases, on a real database."""

import asyncio
import contextlib
import errno
import itertools
import os
import sqlite3
import time
from unittest import mock

import pytest

from hive_daemon.base.call import Call
from hive_daemon.base.caller import Caller, Hello
from hive_daemon.base.clock import Clock
from hive_daemon.base.errors import HiveError, NotApplied, OutcomeUnknown
from hive_daemon.base.results import Result
from hive_daemon.base.settings import Settings
from hive_daemon.base.tool import Arguments, Tool
from hive_daemon.core.core import Request, open_core
from hive_daemon.store import once
from hive_daemon.store.database import Store
from hive_daemon.store.faults import before_effect
from hive_daemon.store.locks import Locks
from hive_daemon.telemetry.recorder import Telemetry


class Count(Arguments):
    by: int = 1


class Bench:
    def __init__(self, home):
        self.path, self.telemetry = home / "hive.db", Telemetry(home, "daemon")
        hasty = Clock(monotonic=itertools.count(step=0.5).__next__, pressure_s=lambda: 0)
        self.store = Store(self.path, Locks(home, hasty, self.telemetry), self.telemetry.log)
        self.once = once.Once(self.store, self.telemetry)
        self.other = None
        self.tickets = []

    async def call(self, key, handler=None, *, resent=False, by=1, **traits):
        tool = Tool("count", "", Count, **traits)
        call = Call(tool, {"by": by}, Caller("a", "a", Hello("stdio")), once.key_id(key), resent)
        return (await self.once.run(call, key, handler or self.count, None, reusable=True)).facts

    async def count(self, call):
        self.tickets.append(call.ticket)
        return Result({"n": len(self.tickets)})

    def lock(self):
        self.other = sqlite3.connect(self.path, isolation_level=None)
        self.other.execute("BEGIN IMMEDIATE")


@pytest.fixture
def run(tmp_path):
    async def main(scenario):
        bench = Bench(tmp_path)
        await bench.store.open({"keys": once.MIGRATIONS})
        with contextlib.closing(bench.store), contextlib.closing(bench.telemetry.blackbox):
            await scenario(bench)

    return lambda scenario: asyncio.run(main(scenario))


def test_a_lock_after_the_effect_changes_neither_the_answer_nor_a_repeat(run):
    async def scenario(bench):
        async def count_and_lock(call):
            bench.lock()
            return await bench.count(call)

        assert await bench.call("k", count_and_lock) == await bench.call("k") == {"n": 1}
        bench.other.close()
        assert await bench.call("other") == {"n": 2}
        assert not bench.store.deferred and await bench.call("k") == {"n": 1}

    run(scenario)


@pytest.mark.parametrize(("resent", "applied"), [(False, "no"), (True, "unknown")])
def test_a_lock_before_the_claim_advises_a_retry_only_if_no_attempt_came_first(run, resent, applied):
    async def scenario(bench):
        bench.lock()
        facts = await bench.call("k", resent=resent)
        assert (facts["error"], facts["applied"], bench.tickets) == ("busy", applied, [])
        assert ("try again" in facts["message"]) == (applied == "no")
        bench.other.close()
        assert await bench.call("k") == {"n": 1}

    run(scenario)


def fail_before_effect():
    with before_effect():
        raise OSError(errno.ENOSPC, "full")


def throw(error):
    raise error


@pytest.mark.parametrize(
    ("fail", "applied", "final"),
    [
        (lambda: throw(HiveError("busy", "No.")), "no", True),
        (lambda: throw(NotApplied("unreachable", "Down.")), "no", False),
        (fail_before_effect, "no", False),
        (lambda: throw(OutcomeUnknown("unreachable", "Silent.")), "unknown", False),
        (lambda: throw(OSError(errno.EIO, "bad disk")), "unknown", False),
    ],
)
def test_an_errors_type_says_whether_the_call_applied(run, fail, applied, final):
    async def scenario(bench):
        async def handler(call):
            fail()

        facts = await bench.call("k", handler)
        assert facts["applied"] == applied
        assert await bench.call("k") == (facts if final else {"n": 1})

    run(scenario)


def test_only_a_tool_whose_owner_needs_no_database_works_on_a_full_disk(run):
    async def scenario(bench):
        await bench.store.execute("CREATE TABLE ballast (a)")
        bench.store.query("PRAGMA query_only = ON")
        assert (await bench.call("plain"))["applied"] == "no"
        for _ in range(2):
            assert await bench.call("k", works_on_full_disk=True) == {"n": 1}
        assert [await bench.once.choose("key", "where", place) for place in "ab"] == ["a", "a"]
        bench.store.query("PRAGMA query_only = OFF")
        await bench.store.execute("DROP TABLE ballast")
        assert not bench.store.deferred
        assert (await bench.call("k"), bench.once.taken("key", "where")) == ({"n": 1}, "a")

    run(scenario)


def test_an_expired_key_is_a_new_call_and_a_pinned_or_open_one_is_kept(run):
    async def scenario(bench):
        async def unsure(call):
            await bench.count(call)
            raise OutcomeUnknown("unreachable", "Silent.")

        await bench.call("ended")
        await bench.call("pinned")
        await bench.call("open", unsure)
        with pytest.raises(HiveError, match="already answered"):
            await bench.once.step(once.key_id("ended"), "late step", lambda db: "too late")
        assert (await bench.call("ended", by=2))["error"] == "key_reused"
        await bench.once.pin("holder", once.key_id("pinned"))
        await bench.once.forget(ended_before=time.time() + 1)
        assert [await bench.call(key) for key in ("pinned", "ended", "open")] == [{"n": n} for n in (2, 4, 5)]
        ended, _, still_open, ended_again, open_again = bench.tickets
        assert ended != ended_again and still_open == open_again

    run(scenario)


def test_a_chosen_key_whose_claim_was_never_saved_runs_once(hive):
    agent = hive.shim("--no-autostart")
    run = {"terminal": "t", "command": "echo once >> ran", "_key": "chosen"}
    agent.call("terminal_run", **run)
    with contextlib.closing(sqlite3.connect(hive.home / "hive.db", timeout=30)) as db:
        db.executescript("DELETE FROM keys; DELETE FROM steps")  # As after a full disk and a kill.
    assert agent.call("terminal_run", **run)["exit_code"] == 0
    assert (hive.work / "ran").read_text() == "once\n"


@pytest.mark.parametrize("fault", ["before the claim", "after it"])
def test_a_fault_does_not_deny_what_a_chosen_key_did_under_a_claim_that_was_lost(run, fault):
    async def scenario(bench):
        assert await bench.call("k", works_on_full_disk=True) == {"n": 1}
        await bench.store.execute("DELETE FROM keys")  # As after a full disk and a kill.
        if fault == "before the claim":
            bench.lock()
        facts = await bench.call("k", lambda _: fail_before_effect(), works_on_full_disk=True)
        assert facts["applied"] == "unknown" and "try again" not in facts["message"]

    run(scenario)


def test_a_chosen_key_runs_the_same_command_again_once_it_is_forgotten(hive):
    async def scenario():
        hive.home.mkdir()
        caller = Caller("a", "a", Hello("stdio", cwd=str(hive.work), env=hive.env))
        arguments = {"terminal": "t", "command": "echo >> ran; wc -l < ran"}
        async with open_core(hive.home, "fallback", Settings()) as core:
            for count in (1, 2, 3):
                result = await core.call(Request("terminal_run", arguments, caller, "k", key_is_chosen=True))
                assert int(result.body) == count
                await core.context.once.forget(ended_before=time.time() + 1)

    with mock.patch.dict(os.environ, hive.env):
        asyncio.run(scenario())
