"""What is on the other nodes: their terminals, peers and what waits for the user, as of the last survey.

A node answers a survey with its own lists, and with what it last saw on the links that it relays to. Each
snapshot carries the ids of the nodes on its path. One that comes back to a node on that path is dropped,
so nothing circulates in a ring.
"""

import asyncio
import contextlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

from hive_daemon.base.errors import HiveError
from hive_daemon.capability import Context
from hive_daemon.links.channel import expect
from hive_daemon.links.expected import ExpectedNotices
from hive_daemon.links.link import Link
from hive_daemon.links.network import Network
from hive_daemon.links.notices import WaitingNotices
from hive_daemon.links.protocol import ListingRow, NodeSnapshot, SurveyReport, SurveyRequest
from hive_daemon.links.settings import MAX_HOPS, SILENCE_S
from hive_daemon.links.wire import Wire
from hive_daemon.store.faults import FAULTS

_PROMPT_S = 0.2
_BRIEF_PEER = ("name", "client", "cwd", "summary", "link")
_CALLERS = ("owner", "peer")
_NAMES = ("name", "terminal", "key", "node", *_CALLERS)


@dataclass(slots=True)
class _View:
    snapshots: list[NodeSnapshot]
    next_survey: asyncio.Event = field(default_factory=asyncio.Event)
    prompt: bool = True
    closed: list[ListingRow] = field(default_factory=list)
    """Terminals that only a full listing shows. They are many, and so fetched on demand."""
    wants_closed: bool = False


class RemoteCatalog:
    def __init__(
        self, context: Context, network: Network, expected: ExpectedNotices, lease_ttl_s: float
    ) -> None:
        self._context, self._clock = context, context.clock
        self._network, self._expected, self._lease_ttl_s = network, expected, lease_ttl_s
        self._waiting = WaitingNotices(context.store, network)
        self._views: dict[Link, _View] = {}
        self._agents: set[str] = set()

    def add(self, link: Link) -> None:
        """Peers are remembered across a restart of this daemon, so that it does not make them flicker."""
        view = self._views[link] = _View([])
        with contextlib.suppress(*FAULTS):  # The link is stored by now, and the first survey fills the view.
            view.snapshots = self._network.records.mark(link.name, "peers") or []
        self._agents = self._present_agents()

    async def remove(self, link: Link) -> None:
        if self._views.pop(link, None):
            await self._tell_of_changes()

    async def watch(self, link: Link) -> None:
        """Runs for as long as the link exists."""
        view = self._views[link]
        while True:
            link.news.clear()
            surveyed, view.next_survey = view.next_survey, asyncio.Event()
            try:
                if link.wire:
                    with contextlib.suppress(ConnectionError, HiveError):
                        await self._survey(link, link.wire, view)
                elif link.down_for_s > self._lease_ttl_s:
                    await self._update(link, view, [{**s, "peers": []} for s in view.snapshots])
            except Exception as error:  # A full disk or a garbled answer must not end the surveys.
                self._context.telemetry.log.event("survey_failed", error=error)
            surveyed.set()
            await self._clock.wait(link.news, self._context.settings[SILENCE_S] / 2)

    async def refresh(self, *, closed: bool) -> None:
        """Survey now. Only nodes that have been prompt are waited for, and only until they are not."""

        async def survey(link: Link, view: _View) -> None:
            view.wants_closed |= closed
            link.news.set()
            if view.prompt and not await self._clock.wait(view.next_survey, _PROMPT_S):
                view.prompt = False

        await asyncio.gather(*(survey(link, view) for link, view in self._views.items() if link.wire))

    def terminals(self, *, closed: bool) -> list[ListingRow]:
        rows = [row for snapshot in self._nearest(self._views) for row in snapshot["terminals"]]
        return rows + [row for view in self._views.values() if closed for row in view.closed]

    def peers(self, *, everyone: bool) -> list[ListingRow]:
        rows = [row for snapshot in self._nearest(self._views) for row in snapshot["peers"]]
        if everyone:
            return rows
        agents = (row for row in rows if row.get("present") and "lease" in row)
        return [{name: row[name] for name in _BRIEF_PEER if name in row} for row in agents]

    def needs(self) -> list[ListingRow]:
        return [row for snapshot in self._nearest(self._views) for row in snapshot.get("needs", ())]

    async def report(self, asker: Link, request: SurveyRequest) -> SurveyReport:
        """Answer another node's survey."""
        own = NodeSnapshot(
            path=[],
            terminals=await self._own("terminal_list", "terminals"),
            peers=await self._own("peer_list", "peers", all=True),
            needs=await self._own("attention_list", "needs"),
        )
        every = await self._own("terminal_list", "terminals", all=True) if request.get("closed") else []
        open_names = {row["terminal"] for row in own["terminals"]}
        beyond = self._nearest([link for link in self._views if self._network.relays_to(link)])
        return {
            "op": "report",
            "you": self._network.label(asker),
            "sightings": [own, *beyond],
            "closed": [row for row in every if row["terminal"] not in open_names],
            "notices": self._waiting.waiting_for(asker.record.node, request["notices_after"]),
        }

    async def _own(self, tool: str, fact: str, **arguments: bool) -> list[ListingRow]:
        listing = await self._context.ask(tool, arguments, self._network.nobody)
        return list(listing.facts.get(fact, ()))

    async def _survey(self, link: Link, wire: Wire, view: _View) -> None:
        began, closed, view.wants_closed = self._clock.now(), view.wants_closed, False
        request = SurveyRequest(op="survey", closed=closed, notices_after=self._expected.taken_up_to(link))
        async with wire.channel(reuse=True) as channel:
            report = expect(await channel.ask(request), SurveyReport)
        view.prompt |= self._clock.now() - began < _PROMPT_S / 2
        if closed:
            view.closed = [_row_here(link, report["you"], row) for row in report["closed"]]
        snapshots = [_from_here(link, report["you"], snapshot) for snapshot in report["sightings"]]
        loopless = [s for s in snapshots if len({self._network.node, *s["path"]}) == len(s["path"]) + 1]
        await self._update(link, view, [s for s in loopless if len(s["path"]) <= MAX_HOPS])
        await self._expected.take(link, report["notices"])

    async def _update(self, link: Link, view: _View, snapshots: list[NodeSnapshot]) -> None:
        before, view.snapshots = _peers_only(view.snapshots), snapshots
        if (after := _peers_only(snapshots)) != before:
            await self._tell_of_changes()
            await self._network.records.set_mark(link.name, "peers", after)

    async def _tell_of_changes(self) -> None:
        before, self._agents = self._agents, self._present_agents()
        for name in sorted(before - self._agents):
            await self._context.directory.record_remote_presence("peer_left", name)
        for name in sorted(self._agents - before):
            await self._context.directory.record_remote_presence("peer_joined", name)

    def _present_agents(self) -> set[str]:
        return {row["name"] for row in self.peers(everyone=False)}

    def _nearest(self, links: Iterable[Link]) -> list[NodeSnapshot]:
        """Each node once, by its shortest path."""
        found = [_marked(link, snapshot) for link in links for snapshot in self._views[link].snapshots]
        nearest: dict[str, NodeSnapshot] = {}
        for snapshot in sorted(found, key=lambda snapshot: len(snapshot["path"])):
            nearest.setdefault(snapshot["path"][-1], snapshot)
        return list(nearest.values())


def _from_here(link: Link, own_label: str, snapshot: NodeSnapshot) -> NodeSnapshot:
    here = partial(_row_here, link, own_label)
    return NodeSnapshot(
        path=[link.record.node, *snapshot["path"]],
        terminals=[here(row) for row in snapshot["terminals"]],
        peers=[here(row) for row in snapshot["peers"]],
        needs=[{"node": link.name} | here(row) for row in snapshot.get("needs", ())],
    )


def _row_here(link: Link, own_label: str, row: ListingRow) -> ListingRow:
    """A row with this node's names. `own_label` is what the other node writes before our callers."""
    moved = row | {column: f"{link.name}:{row[column]}" for column in _NAMES if row.get(column)}
    for column in _CALLERS:
        if row.get(column, "").startswith(f"{own_label}:"):
            moved[column] = row[column].removeprefix(f"{own_label}:")
    return moved


def _marked(link: Link, snapshot: NodeSnapshot) -> NodeSnapshot:
    """Rows that cannot be current say so."""
    if link.wire:
        return snapshot
    mark = {"link": link.state}
    return NodeSnapshot(
        path=snapshot["path"],
        terminals=[r | mark for r in snapshot["terminals"]],
        peers=[r | mark for r in snapshot["peers"]],
        needs=[r | mark for r in snapshot.get("needs", ())],
    )


def _peers_only(snapshots: list[NodeSnapshot]) -> list[NodeSnapshot]:
    """What is stored. A terminal's command line may hold a secret."""
    return [{"path": s["path"], "terminals": [], "peers": s["peers"]} for s in snapshots]
