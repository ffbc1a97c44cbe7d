"""What the peers add to a briefing, and what of theirs waits for the user."""

from hive_common.project import project_root
from hive_daemon.base.briefing import Section, quote
from hive_daemon.base.caller import Caller
from hive_daemon.base.needs import Need
from hive_daemon.peers.mailbox import Mailbox
from hive_daemon.peers.names import USER
from hive_daemon.peers.roster import Peer, Roster

_MESSAGES_SHOWN = 20


def brief(roster: Roster, mailbox: Mailbox, caller: Caller, project: str) -> list[Section]:
    senders = dict.fromkeys(quote(row["sender"]) for row in mailbox.newest_for(caller.id, _MESSAGES_SHOWN))
    mail = [f"{mailbox.unread(caller.id)} unread, from {', '.join(senders)}"] if senders else []
    others = [peer for peer in roster.present() if peer.id != caller.id]
    here = [peer for peer in others if not project or (peer.cwd and project_root(peer.cwd) == project)]
    return [
        Section("Mail (peer_inbox)", mail),
        Section("Other agents in this project (peer_send)", [_described(peer) for peer in here]),
    ]


def needs(roster: Roster, mailbox: Mailbox) -> list[Need]:
    blocked = [
        Need("blocked", f"blocked {peer.id} {peer.conversation.since}", peer.conversation.terminal, peer.name)
        for peer in roster.in_conversation()
        if peer.state == "blocked"
    ]
    # The user's own mail, and ordinary notices of their own commands, are no news to them.
    messages = [
        Need("message", f"message {row['id']}", peer=row["sender"], id=row["id"], detail=row["text"])
        for row in mailbox.newest_for(USER, _MESSAGES_SHOWN)
        if row["sender_id"] not in (USER, None) or row["priority"] == "now"
    ]
    return blocked + messages


def _described(peer: Peer) -> str:
    terminal = peer.conversation.terminal and f"in terminal {quote(peer.conversation.terminal)}"
    parts = [quote(peer.name), peer.state, terminal, peer.summary and quote(peer.summary)]
    return ", ".join(filter(None, parts))
