"""Serves the requests of a node that may use this one. The core decides which tools it may call."""

import asyncio
from functools import partial
from typing import NoReturn

from hive_daemon.base.caller import Hello
from hive_daemon.base.errors import HiveError
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.race import race
from hive_daemon.base.results import Result
from hive_daemon.capability import Context
from hive_daemon.links.channel import LinkChannel
from hive_daemon.links.link import Link
from hive_daemon.links.network import Host, Network, Via
from hive_daemon.links.ports import Ports
from hive_daemon.links.protocol import ForwardRequest, LinkCall, StreamRequest
from hive_daemon.links.settings import TIMEOUT_S
from hive_daemon.links.surveys import RemoteCatalog
from hive_daemon.store.faults import FAULTS, explain
from hive_daemon.store.once import key_id


class LinkService:
    def __init__(self, context: Context, network: Network, host: Host, catalog: RemoteCatalog) -> None:
        self._context, self._network, self._host, self._catalog = context, network, host, catalog
        self.ports = Ports(context, network)

    async def serve(self, link: Link, channel: LinkChannel) -> None:
        """One request after another, until one takes the channel over or the other node closes it."""
        while True:
            request = await channel.read()
            try:
                match request["op"]:
                    case "call":
                        result = await race(self._answer(link, request), _until_closed(channel))
                        failpoint("links.served")
                        await channel.write({"op": "result", "text": result.text(), "prefixed": True})
                    case "survey":
                        await channel.write(await self._catalog.report(link, request))
                    case "stream":
                        await self._host.view(channel, partial(self._network.stream, via=_via(link, request)))
                        break
                    case "forward":
                        await self.ports.serve(channel, request, _via(link, request), link.removed)
                        break
                    case _:
                        message = f"hive on {self._network.name} does not know this request. Upgrade it."
                        raise HiveError("invalid", message)
            except ConnectionError:
                raise
            except HiveError as error:
                await channel.refuse(error)
            except FAULTS as fault:
                # A call that has reached the core gets a result, so this one did not. With any other code,
                # release 0.1.0 would give up on a message that an earlier attempt may have delivered.
                await channel.refuse(
                    HiveError("internal", explain(fault, self._context.telemetry.log).message)
                )
        # Closing first could discard the last frames.
        await race(_until_closed(channel), self._context.clock.sleep(self._context.settings[TIMEOUT_S]))

    async def forward(self, channel: LinkChannel) -> None:
        """Serve this machine's own `hive forward`."""
        try:
            request = await channel.read()
            if request["op"] == "forward":
                agent = request.pop("agent", None)
                if request["path"] and (link := self._network.links.get(request["path"][0])):
                    link.offer_agent(agent)
                await self.ports.serve(channel, request, (), asyncio.Event())
        except HiveError as error:
            await channel.refuse(error)

    async def _answer(self, link: Link, request: LinkCall) -> Result:
        if request["tool"] != "peer_send":
            return await self._call(link, request)
        # The loss of the channel must not come between a message and the record of it.
        return await asyncio.shield(self._context.tasks.spawn(self._take_message(link, request)))

    async def _take_message(self, link: Link, request: LinkCall) -> Result:
        """Messages come one at a time, so only the last can come again, but after an outage of any length."""
        await self._context.once.pin(f"link {link.name}", key_id(request["key"]))
        records = self._network.records
        if followed := records.id_here(link.record.node, request.get("follows")):
            request["arguments"]["reply_to"] = followed
        result = await self._call(link, request)
        if not result.is_error:
            await records.pair_ids(link.record.node, result.facts["id"], request["id"])
        elif result.facts.get("applied") == "unknown":
            result.facts["error"] = "internal"  # The code on which a sender of any release asks again.
        return result

    async def _call(self, link: Link, request: LinkCall) -> Result:
        who = request["caller"]
        name, instance = f"{self._network.label(link)}:{who['name']}", f"{link.record.node}/{who['id']}"
        hello = Hello(
            "link", who["client"], instance, name, via=_via(link, request), prefix=request.get("prefix", "")
        )
        caller = await self._context.directory.arrive(hello, None)
        waited_s = request.get("waited_s", 0)
        return await self._host.call(request["tool"], request["arguments"], caller, request["key"], waited_s)


def _via(link: Link, request: LinkCall | StreamRequest | ForwardRequest) -> Via:
    return tuple(request.get("via") or [link.record.node])


async def _until_closed(channel: LinkChannel) -> NoReturn:
    while True:
        await channel.receive()
