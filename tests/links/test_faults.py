"""A node whose link is a stub in this process, for races and faults that need an exact moment."""

import asyncio
import contextlib
import sqlite3
import time

import pytest

from hive_daemon.base.caller import Hello
from hive_daemon.base.results import Result
from hive_daemon.core.catalog import load_home
from hive_daemon.core.core import Request, open_core
from hive_daemon.links.calls import RemoteCall
from hive_daemon.links.capability import Links
from hive_daemon.links.network import Host
from hive_daemon.links.outbox import LinkOutbox
from hive_daemon.links.records import LinkRecord, Route
from hive_daemon.links.surveys import _from_here
from hive_daemon.store.once import key_id


class Node:
    """It has a one-way link `big`, which is never connected."""

    def __init__(self, core, ann):
        self.core, self.ann, self.links = core, ann, core.capability(Links)
        self.manager = self.links.manager()
        self.link = self.links._network.links["big"]

    async def call(self, tool, key=None, caller=None, **arguments):
        request = Request(tool, arguments, caller or self.ann, key, key_is_chosen=bool(key))
        return (await self.core.call(request)).facts

    async def inbox(self, timeout_s=0):
        messages = (await self.call("peer_inbox", timeout_s=timeout_s))["messages"]
        return [message["text"] for message in messages]


@pytest.fixture
def node(tmp_path, monkeypatch):
    async def never_dial(*_):
        pass

    @contextlib.asynccontextmanager
    async def opened():
        async with open_core(tmp_path, "daemon", load_home(tmp_path)) as core:
            links = core.capability(Links)
            record = LinkRecord("big", "id", "node", "secret", False, Route("big", [], "hive", None))
            await core.context.store.write(lambda db: links._network.records.insert(db, record))
            links.go_online(Host(None, None, 60))
            yield Node(core, await core.context.directory.arrive(Hello("http", name="ann"), None))

    monkeypatch.setattr("hive_daemon.links.manager.keep_dialled", never_dial)
    return opened


@pytest.fixture
def sent(monkeypatch):
    """The keys of the remote calls, each of which is answered as still running."""
    keys = []

    async def answer(call):
        keys.append(call._request["key"])
        return {"op": "result", "text": Result({"state": "running"}).text(), "prefixed": True}

    monkeypatch.setattr(RemoteCall, "_persist", answer)
    return keys


def test_a_message_sent_while_its_link_is_removed_is_refused_or_returned(node, tmp_path):
    async def scenario():
        async with node() as here:
            await here.call("peer_send", to="big:bob", text="first")
            with contextlib.closing(sqlite3.connect(tmp_path / "hive.db", isolation_level=None)) as other:
                other.execute("BEGIN IMMEDIATE")  # So that removal and messages land in any order.
                sends = [
                    asyncio.create_task(here.call("peer_send", to="big:bob", text=f"m{n}.")) for n in range(6)
                ]
                removal = asyncio.create_task(here.manager.remove(here.link))
                await asyncio.sleep(0.05)
            await removal
            answers = await asyncio.gather(*sends)
            queued = ["first", *(f"m{n}." for n, answer in enumerate(answers) if answer.get("queued"))]
            assert all(answer.get("queued") or answer["applied"] == "no" for answer in answers)
            returned = []
            while len(returned) < len(queued) and (more := await here.inbox(30)):
                returned += more
            assert sorted(text.rpartition(" ")[2] for text in returned) == queued

    asyncio.run(scenario())


def test_a_removal_that_fails_returns_no_message(node, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError

    async def scenario():
        async with node() as here:
            await here.call("peer_send", to="big:bob", text="first")
            user = await here.core.context.directory.arrive(Hello("cli"), None)
            with monkeypatch.context() as patch:
                patch.setattr(here.links._network.records, "delete", full)
                assert (await here.call("link_remove", caller=user, name="big"))["applied"] == "no"
            assert (await here.inbox(0.05), here.manager.outbox.queued(here.link)) == ([], 1)
            assert await here.call("link_remove", caller=user, name="big") == {"heard": False}
            assert "It began: first" in (await here.inbox(30))[0]

    asyncio.run(scenario())


def test_a_return_that_outlived_the_last_link_is_made_at_the_next_start(node, tmp_path, monkeypatch):
    async def never(_):
        pass

    async def scenario():
        with monkeypatch.context() as patch:
            patch.setattr(LinkOutbox, "_hand_back", never)
            async with node() as here:
                await here.call("peer_send", to="big:bob", text="first")
                await here.manager.remove(here.link)
        async with open_core(tmp_path, "daemon", load_home(tmp_path)) as core:
            core.capability(Links).go_online(Host(None, None, 60))
            inbox = await core.ask("peer_inbox", {"timeout_s": 30}, here.ann)
            assert "It began: first" in inbox.facts["messages"][0]["text"]

    asyncio.run(scenario())


def test_a_one_way_node_can_only_report_once_on_the_caller_s_own_command(node, sent):
    def notice(key, **fields):
        about = {"kind": "command", "terminal": "t1", "outline": "make …", "exit_code": 2}
        return {
            "id": 1,
            "key": key,
            "owner": "ann",
            "sender": "hive",
            "text": "Words.",
            "about": about,
        } | fields

    async def scenario():
        async with node() as here:
            await here.call("terminal_run", node="big", command="make all")
            key = key_id(sent[0])
            returned = {"kind": "message", "to": "x", "fate": "Words.", "quote": "Words."}
            unwanted = [
                notice("another call"),
                notice(key, about=None),
                notice(key, about=returned),
                notice(key, sender="user"),
            ]
            await here.manager._expected.take(here.link, unwanted)
            assert await here.inbox() == []
            await here.manager._expected.take(here.link, [notice(key), notice(f"again/{key}")])
            assert await here.inbox() == [
                "Your command in terminal big:t1 (`make …`) finished with exit code 2. "
                "terminal_read has its output."
            ]

    asyncio.run(scenario())


def test_the_key_of_an_answered_remote_call_expires_like_any_other(node, sent):
    async def scenario():
        async with node() as here:
            for _ in range(2):
                await here.call("terminal_run", "k", node="big", command="true")
            await here.core.context.once.forget(time.time() + 1)
            assert await here.call("terminal_run", "k", node="big", command="other") == {"state": "running"}
            assert sent[0] == sent[1] != sent[2]

    asyncio.run(scenario())


def test_a_repeat_after_the_link_was_removed_may_have_been_applied(node, sent):
    async def scenario():
        async with node() as here:
            await here.call("terminal_run", "k", node="big", command="true")
            await here.manager.remove(here.link)
            again, new = [await here.call("terminal_run", key, node="big", command="true") for key in "kn"]
            assert (again["applied"], new["applied"]) == ("unknown", "no")

    asyncio.run(scenario())


def test_a_survey_gives_every_name_as_it_must_be_written_here(node):
    there = {
        "path": [],
        "terminals": [{"terminal": "t1", "owner": "laptop:ann"}, {"terminal": "t2", "owner": "bob"}],
        "peers": [{"name": "bob", "terminal": "desk"}],
        "needs": [{"key": "a", "peer": "laptop:ann"}, {"key": "far:b", "terminal": "far:t1", "node": "far"}],
    }

    async def scenario():
        async with node() as here:
            return _from_here(here.link, "laptop", there)

    assert asyncio.run(scenario()) == {
        "path": ["node"],
        "terminals": [{"terminal": "big:t1", "owner": "ann"}, {"terminal": "big:t2", "owner": "big:bob"}],
        "peers": [{"name": "big:bob", "terminal": "big:desk"}],
        "needs": [
            {"key": "big:a", "peer": "ann", "node": "big"},
            {"key": "big:far:b", "terminal": "big:far:t1", "node": "big:far"},
        ],
    }
