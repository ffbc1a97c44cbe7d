"""Chooses what one `peer_inbox` result holds. Only what it holds is marked read."""

import heapq
import itertools
import sqlite3
from collections.abc import Iterable
from typing import Any, TypedDict

from hive_daemon.base.results import compact_json
from hive_daemon.peers.names import EVERYONE


class InboxPage(TypedDict):
    messages: list[dict[str, Any]]
    more: bool


def fill(
    messages: Iterable[sqlite3.Row], events: Iterable[sqlite3.Row], max_chars: int, *, gapless: bool
) -> InboxPage:
    """Whole entries in order of id: as many as fit, and at least one.

    Messages get the room before events do, unless the reader pages by id and so needs it `gapless`.
    """
    rows: Iterable[sqlite3.Row] = itertools.chain(messages, events)
    if gapless:
        rows = heapq.merge(messages, events, key=lambda row: row["id"])
    page = InboxPage(messages=[], more=False)
    for entry in map(_entry, rows):
        max_chars -= len(compact_json(entry)) + 1
        if max_chars < 0 and page["messages"]:
            page["more"] = True
            break
        page["messages"].append(entry)
    page["messages"].sort(key=lambda entry: entry["id"])
    return page


def _entry(row: sqlite3.Row) -> dict[str, Any]:
    entry = {"id": row["id"], "kind": row["kind"], "from": row["sender"], "text": row["text"]}
    if row["addressee"] == EVERYONE:
        entry["to"] = "*"
    if row["priority"] != "next":
        entry["priority"] = row["priority"]
    if row["reply_to"]:
        entry["reply_to"] = row["reply_to"]
    return entry
