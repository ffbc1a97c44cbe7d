"""The links capability: the router that other capabilities use, the link tools, and the figures.

A node without links must not pay for them, so all that needs a connection lies behind `manager`, which is
imported at first use. A fallback never gets that far.
"""

from contextlib import AbstractAsyncContextManager
from functools import partial
from typing import TYPE_CHECKING, Any

from hive_daemon.base.call import Call, Handler
from hive_daemon.base.errors import HiveError, NotApplied
from hive_daemon.base.frames import Frames
from hive_daemon.base.notices import Notice
from hive_daemon.base.results import Result
from hive_daemon.capability import Capability, Context, Router
from hive_daemon.links import names
from hive_daemon.links.names import RemoteRequest
from hive_daemon.links.network import Host, Network, unanswered
from hive_daemon.links.notices import WaitingNotices
from hive_daemon.links.records import MIGRATIONS, NOTICE_MIGRATIONS, LinkRecord, Route
from hive_daemon.links.settings import DEFAULT_HIVE, SETTINGS, VAULT_LINKS, VAULT_NODE
from hive_daemon.links.tools import TOOLS, AddLink, DialLink, InviteLink, ListLinks, RemoveLink
from hive_daemon.store.faults import before_effect

if TYPE_CHECKING:
    from hive_daemon.links.manager import LinkManager


class Links(Capability, Router):
    name = "links"
    tools = TOOLS
    settings = SETTINGS
    schemas = (("links", MIGRATIONS), ("link_notices", NOTICE_MIGRATIONS))

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._network = Network(context)
        self._notices = WaitingNotices(context.store, self._network)
        self._host: Host | None = None
        self._manager: LinkManager | None = None

    def go_online(self, host: Host) -> None:
        """Start dialling and serving. Only the daemon does, so a link has one owner."""
        self._host = host
        self._register_metrics()
        if self._network.records.in_use():
            self.manager()

    def manager(self) -> "LinkManager":
        if self._manager is None:
            host = self._online()
            from hive_daemon.links.manager import LinkManager

            self._manager = LinkManager(self.context, self._network, host)
        return self._manager

    def handler_for(self, call: Call[Any]) -> Handler | None:
        if call.tool.in_vault:
            return self._vault_handler(call)
        remote = names.remote_request(call)
        return partial(self._route, remote) if remote else None

    def stream(self, node: str) -> AbstractAsyncContextManager[Frames]:
        return self._network.stream(node)

    async def forward_notice(self, owner: str, notice: Notice) -> None:
        await self._notices.leave(owner, notice)

    async def withdraw_notice(self, key: str) -> None:
        await self._notices.withdraw(key)

    def status(self) -> dict[str, Any]:
        return {figures.pop("name"): figures for figures in self._figures()}

    async def annotate(self, call: Call[Any], result: Result) -> None:
        hello = call.caller.hello
        if result.is_error or hello.via or not (self._manager and self._network.links):
            return
        if call.tool.in_vault and call.tool.keyed:
            self._warn_of_address(call.arguments.get("to") or call.arguments.get("path") or "", result)
        catalog = self._manager.catalog
        match call.tool.name:
            case "terminal_list":
                await catalog.refresh(closed=call.args.all)
                result.facts["terminals"] += catalog.terminals(closed=call.args.all)
            case "peer_list":
                await catalog.refresh(closed=False)
                result.facts["peers"] += catalog.peers(everyone=call.args.all)
            case "attention_list":
                if hello.transport == "web":  # Notifications can wait for the next survey.
                    await catalog.refresh(closed=False)
                result.facts["needs"] += catalog.needs()

    async def link_list(self, call: Call[ListLinks]) -> Result:
        self._online()
        figures = self._figures()
        for row in figures:
            link = self._network.links[row["name"]]
            link.offer_agent(_agent(call))
            if link.record.route and call.caller.hello.transport == "cli":
                row["ssh_options"] = link.record.route.ssh_options
        return Result({"node": self._network.name, "links": figures})

    async def link_dial(self, call: Call[DialLink]) -> Result:
        self._for_command_line(call)
        link = self._network.find(call.args.name, ())
        link.dial_now()
        await link.connected(call=True)
        return Result()

    async def link_add(self, call: Call[AddLink]) -> Result:
        manager, args = self._for_command_line(call), call.args
        names.check(args.name)
        hive, options = args.remote_hive or DEFAULT_HIVE, list(args.ssh_options or ())
        route = Route(args.destination, options, hive, args.remote_home, _agent(call))
        with before_effect():
            known_as = self.context.once.taken(call.key, "added") or await manager.add(
                call.key, args.name, route, both_ways=args.both_ways
            )
        return Result({"name": args.name, "known_as": known_as})

    async def link_remove(self, call: Call[RemoveLink]) -> Result:
        manager, name = self._for_command_line(call), call.args.name
        if call.retry and self.context.once.taken(call.key, "removed"):
            return Result({"heard": False})
        if link := self._network.links.get(name):
            return Result({"heard": await manager.remove(link, call.key)})
        raise HiveError("not_found", f"There is no link {name[:60]!r}. `hive link ls` lists them.")

    async def link_invite(self, call: Call[InviteLink]) -> Result:
        manager, args = self._for_command_line(call), call.args
        names.check(args.name)
        manager.invite(LinkRecord(args.name, args.id, args.node, args.secret, args.both_ways))
        return Result({"node": self._network.node}, recorded=False)

    def _vault_handler(self, call: Call[Any]) -> Handler | None:
        hello, settings = call.caller.hello, self.context.settings
        link = (hello.name or "").partition(":")[0]
        if hello.transport == "link" and {"*", link}.isdisjoint(settings[VAULT_LINKS]):
            raise HiveError(
                "denied",
                f'The vault is not shared with this link. Put `link_vault = ["{link}"]` in its config.toml, '
                "and run `hive restart` there.",
            )
        return self._to_vault_node if settings[VAULT_NODE] else None

    async def _to_vault_node(self, call: Call[Any]) -> Result:
        node = self.context.settings[VAULT_NODE]
        try:
            return await self._route(RemoteRequest(node, names.given_arguments(call), 0), call)
        except HiveError as error:
            error.message = f"The vault is on {node}, by the `vault_node` setting. {error.message}"
            raise

    def _warn_of_address(self, path: str, result: Result) -> None:
        """A vault has one place, so the `box:` of `box:notes` is only part of a name."""
        node, colon, _ = path.partition(":")
        if colon and node in self._network.links:
            where = self.context.settings[VAULT_NODE] or "this machine"
            result.facts["hint"] = (
                f"This note is in the vault on {where}, and `{node}:` is part of its name. "
                "Only the `vault_node` setting chooses another node's vault."
            )

    async def _route(self, remote: RemoteRequest, call: Call[Any]) -> Result:
        try:
            link = self._network.find(remote.node, call.caller.hello.via)
        except HiveError as error:
            # An earlier attempt may have been sent: by a daemon that has died, or on a link now removed.
            if call.retry or isinstance(error, NotApplied):
                raise unanswered(error, call, sent=call.retry) from None
            raise
        link.offer_agent(_agent(call))
        return await self.manager().call(link, call, remote)

    def _online(self) -> Host:
        if self._host is None:
            raise NotApplied("unreachable", "Links need the daemon, which is not serving. See `hive status`.")
        return self._host

    def _for_command_line(self, call: Call[Any]) -> "LinkManager":
        if call.caller.hello.transport != "cli":
            raise HiveError("invalid", "Links are the user's to manage, with `hive link`.")
        return self.manager()

    def _figures(self) -> list[dict[str, Any]]:
        links = sorted(self._network.links.values(), key=lambda link: link.name)
        return [link.figures() | {"queued": self.manager().outbox.queued(link)} for link in links]

    def _register_metrics(self) -> None:
        """A label must not be a user's text, so a link appears under its id."""
        gauge, links = self.context.telemetry.metrics.gauge, self._network.links.values()

        def round_trips() -> dict[str, float]:
            return {link.record.id: link.wire.rtt_s for link in links if link.wire and link.wire.rtt_s}

        def states() -> dict[str, float]:
            return {s: sum(link.state == s for link in links) for s in ("up", "tripped", "grace", "down")}

        def forwards() -> int:
            return len(self._manager.service.ports) if self._manager else 0

        gauge("links", "Links by state.", states, "state")
        gauge("link_rtt_seconds", "Round-trip time of each link that is up.", round_trips, "link")
        gauge("link_waiting_calls", "Calls that wait in grace.", lambda: sum(link.waiting for link in links))
        gauge("link_forwards", "Forwarded connections that end here.", forwards)


def _agent(call: Call[Any]) -> str | None:
    return (call.caller.hello.env or {}).get("SSH_AUTH_SOCK")
