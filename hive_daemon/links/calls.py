"""Takes a call to another node, and through any number of reconnects.

The call goes with its ticket each time, and the node that owns the terminal keeps the record, so
sending it again is safe for as long as that node remembers the ticket.
"""

import asyncio
import time
from typing import Any

from hive_common.backoff import Backoff
from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.race import race
from hive_daemon.base.results import Result
from hive_daemon.capability import Context
from hive_daemon.links import legacy
from hive_daemon.links.channel import expect
from hive_daemon.links.link import Link
from hive_daemon.links.names import RemoteRequest
from hive_daemon.links.network import unanswered
from hive_daemon.links.protocol import LinkCall, LinkResult
from hive_daemon.links.settings import GRACE_S, SILENCE_S, TIMEOUT_S
from hive_daemon.links.wire import Wire
from hive_daemon.store.once import KEY_TTL_S

_MAX_ATTEMPTS = 20
_MAX_ASLEEP_S = KEY_TTL_S / 4


def call_request(call: Call[Any], remote: RemoteRequest, own_node: str) -> LinkCall:
    caller = call.caller
    return {
        "op": "call",
        "tool": call.tool.name,
        "arguments": remote.arguments,
        "key": call.ticket,
        "caller": {"id": caller.id, "name": caller.name, "client": caller.hello.client},
        "via": [*caller.hello.via, own_node],
        "prefix": caller.address(f"{remote.node}:"),
    }


def result_from(node: str, request: LinkCall, answer: LinkResult, *, keyed: bool) -> Result:
    """A node's result, with its names as they must be written here."""
    result = Result.parse(answer["text"])
    facts = result.facts
    if not answer.get("prefixed"):
        legacy.complete(facts, request.get("prefix", ""), keyed=keyed)
    if "terminal" in facts:
        facts["terminal"] = f"{node}:{facts['terminal']}"
    if result.is_error:
        facts["message"] = f"On {node}: {facts['message']}"
    return result


class RemoteCall:
    def __init__(self, context: Context, link: Link, call: Call[Any], request: LinkCall, hops: int) -> None:
        """`hops` counts the links that the call must cross after this one."""
        self._clock, self._link, self._call, self._request = context.clock, link, call, request
        # A node on the way may wait out its own grace, and its verdict says more than our time-out.
        hop_s = context.settings[GRACE_S] + context.settings[SILENCE_S] + context.settings[TIMEOUT_S]
        self._relay_s = hops * hop_s
        self._began, self._began_wall = self._clock.now(), time.time()
        self._sent = call.retry

    async def run(self) -> Result:
        try:
            answer = await self._persist()
        except HiveError as error:
            raise unanswered(error, self._call, sent=self._sent) from None
        result = result_from(self._link.name, self._request, answer, keyed=self._call.tool.keyed)
        result.recorded = False
        return result

    async def _persist(self) -> LinkResult:
        name, pauses = self._link.name, Backoff(0.005, 0.1)
        for _ in range(_MAX_ATTEMPTS):
            if left_s := self._link.tripped_for_s:
                message = f"{name} keeps timing out, so calls to it are refused for {left_s:.0f} s more."
                raise HiveError("unreachable", message)
            self._call.activity = f"waiting for the link to {name}"
            wire = await self._link.connected(call=True)
            if self._sent and self._call.tool.keyed and self._asleep_s() > _MAX_ASLEEP_S:
                raise HiveError("unreachable", f"This machine slept for too long to ask {name} again safely.")
            self._call.activity = f"waiting for {name}"
            try:
                return await self._attempt(wire)
            except ConnectionError:
                await asyncio.sleep(pauses.next_s())
        raise HiveError("unreachable", f"The link to {name} keeps dropping. See `hive link ls`.")

    async def _attempt(self, wire: Wire) -> LinkResult:
        async with wire.channel(reuse=True) as channel:
            elapsed_s = self._clock.now() - self._began if self._sent else 0
            wait_s = max(0, self._call.timeout_s - elapsed_s) if self._call.tool.waits else 0
            sent_before, self._sent = self._sent, True
            self._request["waited_s"] = self._call.waited_s + elapsed_s
            await channel.write(self._request)
            first = await race(channel.receive(), self._time_out(wire, wait_s))
            answer = await channel.read(first)
        self._link.timeouts_in_a_row = 0
        if answer["op"] == "refused":  # This attempt never reached that node's core.
            self._sent = sent_before
            raise HiveError(answer["error"], f"On {self._link.name}: {answer['message']}")
        return expect(answer, LinkResult)

    async def _time_out(self, wire: Wire, wait_s: float) -> str | bytes:
        await wire.overdue(wait_s + self._relay_s)
        self._link.timed_out()
        raise HiveError("unreachable", f"{self._link.name} is connected but did not answer in time.")

    def _asleep_s(self) -> float:
        """Our deadlines stand still while this machine sleeps, but the other node's keys go on expiring."""
        return time.time() - self._began_wall - (self._clock.now() - self._began)
