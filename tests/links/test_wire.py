"""A dialler's wire, on channels in memory, for what only a mocked clock or an exact count can show."""

import asyncio
import json
import time
from types import SimpleNamespace

from hive_common.clock import PERIOD_S
from hive_daemon.base.clock import Clock
from hive_daemon.base.tasks import Tasks
from hive_daemon.links.channel import LinkChannel
from hive_daemon.links.records import LinkRecord, Route
from hive_daemon.links.settings import SILENCE_S, TIMEOUT_S
from hive_daemon.links.wire import Wire

SSH_BACKLOG = 128


class Answering:
    """A control channel whose other end answers pings, unless it is `mute`."""

    def __init__(self, *, mute=False):
        self._mute, self._answers = mute, asyncio.Queue()

    async def send(self, frame):
        if not self._mute:
            self._answers.put_nowait(json.dumps({"op": "pong"}))

    async def receive(self):
        return await self._answers.get()


def running(clock, control, connect):
    tasks = Tasks(print)
    context = SimpleNamespace(clock=clock, tasks=tasks, settings={TIMEOUT_S: 600, SILENCE_S: 600})
    record = LinkRecord("far", "id", "node", "secret", False, Route("far", [], "hive", None))
    wire = Wire(context, record, "wire", LinkChannel(control, clock), connect)
    tasks.spawn(wire.run(None, None, None))
    return wire


def test_a_stall_of_this_host_is_held_against_neither_call_nor_link():
    stalled_s = 0
    clock = Clock(monotonic=lambda: time.monotonic() + stalled_s)

    async def connect(role):
        return LinkChannel(Answering(), clock)

    async def scenario():
        nonlocal stalled_s
        wire, silent = running(clock, Answering(), connect), running(clock, Answering(mute=True), connect)
        overdue = asyncio.create_task(wire.overdue(0))
        for _ in range(3):
            await asyncio.sleep(1.1 * PERIOD_S)
            stalled_s += 3600
        return overdue.done(), silent.lost.is_set()

    assert asyncio.run(scenario()) == (False, False)


def test_a_burst_of_requests_opens_fewer_channels_at_once_than_ssh_accepts():
    clock, opening, most = Clock(), 0, 0

    async def connect(role):
        nonlocal opening, most
        opening += 1
        most = max(most, opening)
        await asyncio.sleep(0.01)
        opening -= 1
        return LinkChannel(Answering(), clock)

    async def request(wire):
        async with wire.channel():
            pass

    async def scenario():
        wire = running(clock, Answering(), connect)
        await asyncio.gather(*(request(wire) for _ in range(300)))

    asyncio.run(scenario())
    assert 1 < most < SSH_BACKLOG
