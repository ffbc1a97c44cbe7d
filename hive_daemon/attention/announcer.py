"""Decides when a need becomes a notification: once, and only after nobody has dealt with it for a while.

A need is written down as announced before the notifier runs. A crash between the two loses that
notification and repeats none; the page still shows the need.
"""

import json
import re
import sqlite3
import time
from typing import Any
from urllib.parse import quote

from hive_common.home import read_port
from hive_daemon.attention.notifiers import Notification, Notifier
from hive_daemon.attention.settings import NOTIFY_COMMAND, PUBLIC_URL
from hive_daemon.base.caller import Caller, Hello
from hive_daemon.capability import Context

MIGRATIONS = (("CREATE TABLE attention_announced (key TEXT PRIMARY KEY, at REAL NOT NULL)",),)

NeedRow = dict[str, Any]
"""A row of `attention_list`, perhaps from another node."""

_PERIOD_S = 2
_REMEMBERED_S = 30 * 86_400
_SEPARATE_MAX = 3
_NAME_MAX_CHARS = 100
_CALLER = Caller("", "", Hello("cli"))


class Announcer:
    def __init__(self, context: Context, notifier: Notifier) -> None:
        self._context, self._notifier = context, notifier
        self._unattended_since: dict[str, float] = {}
        name = "command" if context.settings[NOTIFY_COMMAND] else "desktop"
        self.figures: dict[str, Any] = {"notifier": name, "notified": 0, "failed": 0}

    async def run(self) -> None:
        while True:
            await self._context.clock.sleep(_PERIOD_S)
            try:
                await self._look()
            except Exception as error:  # Such as a full disk. What was not announced is still due next time.
                self._context.telemetry.log.event("attention_failed", error=error)

    async def _look(self) -> None:
        context = self._context
        needs: list[NeedRow] = (await context.ask("attention_list", {}, _CALLER)).checked().facts["needs"]
        now, before = context.clock.now(), self._unattended_since
        # A row from behind a link that is down may have been answered since.
        unattended = [need for need in needs if not (need["attended"] or need.get("link"))]
        since = self._unattended_since = {need["key"]: before.get(need["key"], now) for need in unattended}
        due = [n for n in unattended if now - since[n["key"]] >= n["grace_s"] and self._is_new(n["key"])]
        if due:
            await context.store.write(lambda db: _remember(db, due, needs))
            for notification in self._notifications(due):
                context.tasks.spawn(self._send(notification))

    def _is_new(self, key: str) -> bool:
        return not self._context.store.one("SELECT 1 FROM attention_announced WHERE key = ?", (key,))

    def _notifications(self, due: list[NeedRow]) -> list[Notification]:
        origin = self._context.settings[PUBLIC_URL] or f"http://127.0.0.1:{read_port(self._context.home)}"
        if len(due) > _SEPARATE_MAX:
            return [Notification("several", f"{len(due)} things need you", f"{origin}/ui/#needs")]
        return [_notification(need, origin) for need in due]

    async def _send(self, notification: Notification) -> None:
        self.figures["notified"] += 1
        try:
            await self._notifier(notification)
        except OSError as error:
            self.figures["failed"] += 1
            self._context.telemetry.log.event("notification_failed", error=error)


def _remember(db: sqlite3.Connection, announced: list[NeedRow], present: list[NeedRow]) -> None:
    now = time.time()
    db.executemany("REPLACE INTO attention_announced VALUES (?, ?)", [(n["key"], now) for n in announced])
    db.execute(
        "DELETE FROM attention_announced WHERE at < ? AND key NOT IN (SELECT value FROM json_each(?))",
        (now - _REMEMBERED_S, json.dumps([need["key"] for need in present])),
    )


def _notification(need: NeedRow, origin: str) -> Notification:
    def name(field: re.Match[str]) -> str:
        return "".join(filter(str.isprintable, need.get(field[1]) or "An agent"))[:_NAME_MAX_CHARS]

    terminal = need.get("terminal")
    title = re.sub(r"\{(terminal|peer)\}", name, need["title"])
    # An approval and a message are answered in the list, whichever terminal they concern.
    in_terminal = terminal and need["kind"] not in ("approval", "message")
    place = f"terminals/{quote(terminal or '', safe='')}" if in_terminal else "needs"
    return Notification(need["kind"], title, f"{origin}/ui/#{place}", terminal, need.get("peer"))
