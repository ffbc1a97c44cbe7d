"""Keeps a link dialled for as long as it exists."""

import asyncio
import random
from functools import partial

from hive_common.backoff import Backoff
from hive_daemon.base.errors import HiveError
from hive_daemon.base.race import race
from hive_daemon.capability import Context
from hive_daemon.links.diagnosis import DialError
from hive_daemon.links.dial import dial
from hive_daemon.links.link import Link
from hive_daemon.links.records import Records
from hive_daemon.links.wire import Serve, Wire

_FIRST_PAUSE_S = 0.1
_STABLE_S = 5
# The longest pause while someone wants the link, and while nobody does. A refused key that is tried
# too often gets this machine banned.
_PAUSES_S = (2, 30)
_PAUSES_IF_LASTING_S = (15, 300)


async def keep_dialled(
    context: Context, records: Records, link: Link, serve: Serve, wire: Wire | None
) -> None:
    """`wire` is one that is already open."""
    pauses = Backoff(_FIRST_PAUSE_S, max(_PAUSES_IF_LASTING_S))
    while True:
        began, lasting, asked = context.clock.now(), False, link.redial.is_set()
        link.wanted.clear()
        try:
            wire = wire or await dial(context, link.record)
            context.tasks.spawn(records.save_route(link.record))
            # A dialler keeps its half, with the mail that waits: only its own user may discard that.
            await link.carry(wire, serve, partial(wire.drop, "it was removed on the other node"))
            if context.clock.now() - began > _STABLE_S:
                pauses.reset()
        except HiveError as error:
            link.trouble, lasting = error.message, isinstance(error, DialError) and error.lasting
        except Exception as error:  # Whatever it was, only this loop can bring the link back.
            link.trouble = f"dialling failed with {type(error).__name__}; see logs/daemon.jsonl"
            context.telemetry.log.event("dial_failed", error=error)
        wire = None
        if asked:
            link.redial.clear()
        wanted_s, idle_s = _PAUSES_IF_LASTING_S if lasting else _PAUSES_S
        pause_s = min(pauses.next_s(), idle_s) * random.uniform(0.5, 1)
        await race(_pause(link, pause_s, wanted_s), link.redial.wait())


async def _pause(link: Link, pause_s: float, wanted_s: float) -> None:
    await asyncio.sleep(min(pause_s, wanted_s))
    if link.state != "grace":
        await race(link.wanted.wait(), asyncio.sleep(pause_s - wanted_s))
