"""Decides which peer a hello comes from. The first rule that fits wins:

1. `resumed`: it holds the peer's current token, and neither token nor lease has run out.
2. `resumed`: it comes from the very process that holds the identity, with no token or an outdated
   one. The welcome that carried the current token can be lost in a crash, so this must not fail.
3. `restarted`: it holds no token, and a peer that was started the same way has ended.
4. `new`, or `rejected` if it showed a token: a new peer with an empty inbox.
"""

import contextlib
import hashlib
import os
import sqlite3
import time
from typing import Literal

from hive_daemon.base.caller import Hello
from hive_daemon.peers import conversation, events, names, tokens
from hive_daemon.peers.processes import Process
from hive_daemon.peers.roster import Peer, Roster
from hive_daemon.store.faults import FAULTS

Outcome = Literal["resumed", "restarted", "new", "rejected"]

_CLIENT_MAX_CHARS = 100
_CWD_MAX_CHARS = 4096


def instance_of(hello: Hello) -> str:
    """What stays the same in every hello of one client. It proves identity, so only a hash is kept."""
    if hello.transport == "http":
        mark = f"name {hello.name}" if hello.name else hello.instance or f"client {hello.client}"
    else:
        mark = hello.instance or os.urandom(16).hex()
    return hashlib.sha256(f"{hello.transport} {mark}".encode(errors="replace")).hexdigest()[:32]


def remote_id(hello: Hello) -> str:
    return f"link-{instance_of(hello)}"


def attach(db: sqlite3.Connection, roster: Roster, hello: Hello) -> tuple[Peer, Outcome]:
    """Find or create the peer and bind it to this client, which outdates its earlier tokens."""
    instance, asked_name = instance_of(hello), names.repaired(hello.name)
    client, cwd = _storable(hello.client, _CLIENT_MAX_CHARS), _storable(hello.cwd, _CWD_MAX_CHARS) or None
    process = Process.find(hello.pid)
    outcome: Outcome
    peer = tokens.redeem(db, roster, hello.resume, instance) if hello.resume else roster.of_instance(instance)
    if peer:
        outcome = "resumed"
        if peer.instance == instance and peer.process.pid:
            process = peer.process
    elif not hello.resume and (peer := _predecessor(roster, asked_name, client, cwd, process)):
        outcome = "restarted"
    else:
        outcome = "rejected" if hello.resume else "new"
        name = roster.free_name(asked_name or names.derived(client, cwd))
        peer_id = os.urandom(8).hex() if roster.get(instance[:16]) else instance[:16]
        peer = roster.add(db, peer_id, name=name, transport=hello.transport, state="left")
    if outcome != "resumed" and not peer.present:
        events.skip_past(db, peer.id)
    same_parent = process.parent_pid and peer.process.parent_pid == process.parent_pid
    same_editor = outcome == "resumed" or same_parent
    if hello.transport == "stdio" and not (same_editor and peer.is_host):
        _make_host(db, peer, hello)
    binding = {"transport": hello.transport, "client": client, "cwd": cwd, "asked_name": asked_name}
    peer = roster.update(db, peer.id, instance=instance, epoch=peer.epoch + 1, **binding, **process._asdict())
    return peer, outcome


def guess(roster: Roster, hello: Hello) -> tuple[str, str]:
    """The id and name that a hello is likely to get, for use while the store cannot record it."""
    if hello.transport == "link":
        return remote_id(hello), hello.name or ""
    instance = instance_of(hello)
    with contextlib.suppress(*FAULTS):
        if peer := roster.of_instance(instance):
            return peer.id, peer.name
    return instance[:16], names.repaired(hello.name) or names.derived(hello.client, hello.cwd)


def attach_remote(db: sqlite3.Connection, roster: Roster, peer_id: str, hello: Hello) -> Peer:
    """Remember a caller on another node, so that what it owns here can be shown under its name."""
    save = roster.update if roster.get(peer_id) else roster.add
    client = _storable(hello.client, _CLIENT_MAX_CHARS)
    return save(db, peer_id, name=hello.name, transport="link", client=client, seen_at=time.time())


def _predecessor(
    roster: Roster, name: str | None, client: str, cwd: str | None, process: Process
) -> Peer | None:
    def likeness(peer: Peer) -> tuple[bool, bool, float]:
        same_editor = peer.process.parent_pid == process.parent_pid
        return (peer.client, peer.cwd) == (client, cwd), same_editor, peer.seen_at

    return max(filter(_has_ended, roster.started_as(name, client, cwd)), key=likeness, default=None)


def _make_host(db: sqlite3.Connection, peer: Peer, hello: Hello) -> None:
    """Make a shim's peer ready for the conversation that its editor's hooks will report."""
    db.execute("DELETE FROM conversations WHERE peer = ?", (peer.id,))
    conversation.unhost(db, peer.id)
    terminal = _storable((hello.env or {}).get("HIVE_TERMINAL"), _CLIENT_MAX_CHARS) or None
    start = {"since": time.time(), "wakes_after": events.latest_id(db)}
    conversation.save(db, peer.id, host=peer.id, terminal=terminal, **start)


def _has_ended(peer: Peer) -> bool:
    """A frozen shim has not, however long ago its lease ran out: it will want its inbox back."""
    state = peer.lease.state if peer.lease else None
    condition = peer.process.condition()
    if state == "left" and not peer.conversation.host:  # With a host, only its conversation has ended.
        return True
    return condition == "dead" or (condition == "unknown" and state == "expired")


def _storable(text: str | None, max_chars: int) -> str:
    # A folder whose name is not UTF-8 arrives with lone surrogates, which SQLite refuses.
    return (text or "")[:max_chars].encode(errors="replace").decode()
