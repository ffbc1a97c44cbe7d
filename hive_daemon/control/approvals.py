"""Requests for the user's approval.

    pending --answer--> approved or refused --a call takes the answer--> taken

A request is a row, so it outlives the daemon and any core can answer it. It belongs to a subject (this
caller, command and folder) and not to a call, since a user may take longer than a call waits: the agent
then repeats the call and finds the answer. Taking an answer is a step of a call, so one yes runs once.
"""

import asyncio
import hashlib
import json
import sqlite3
import time
from dataclasses import dataclass
from typing import Any

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.needs import Need
from hive_daemon.base.notices import Notice
from hive_daemon.base.results import Result
from hive_daemon.capability import Context
from hive_daemon.control.tools import AnswerApproval
from hive_daemon.store.faults import FAULTS, before_effect

EXPIRY_S = 600

_POLL_S = 0.05
_TAKING_S = 0.5
_PENDING_MAX = 100
_DIALOG_COLUMNS = 70
_KEPT_S = 24 * 3600
_PLACES = {"cli": "user (hive approve)", "web": "user (page)"}
_IN_EDITOR = "user (editor)"
_MAY_DIFFER = ("timeout_s", "max_chars", "until", "stdin")
"""Arguments in which a repeat may differ from the call that was approved."""
_ROW = "SELECT * FROM approvals WHERE id = ?"


@dataclass(frozen=True, slots=True)
class Question:
    command: str
    cwd: str | None
    terminal: str | None
    reason: str


@dataclass(frozen=True, slots=True)
class ApprovalAnswered(Notice):
    number: int
    approved: bool

    def __str__(self) -> str:
        if self.approved:
            return f"The user approved your request {self.number}. Repeat that call, unchanged, to run it."
        return f"The user refused your request {self.number}. Do not run that command in another way."


def visible(text: str) -> str:
    """With an escape for each character that could hide or reorder text. Line breaks stay."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


class Approvals:
    def __init__(self, context: Context) -> None:
        self._context, self._store, self._once = context, context.store, context.once

    def pending(self) -> list[dict[str, Any]]:
        rows = self._store.query(
            "SELECT * FROM approvals WHERE approved IS NULL AND expires_at > ? ORDER BY id", (time.time(),)
        )
        times = ("asked_at", "expires_at")
        return [
            {"id": row["id"], **json.loads(row["shown"]), **{name: round(row[name]) for name in times}}
            for row in rows
        ]

    def needs(self) -> list[Need]:
        return [
            Need("approval", f"approval {p['id']}", p.get("terminal"), p["agent"], p["id"], p["command"])
            for p in self.pending()
        ]

    async def obtain(self, call: Call[Any], question: Question) -> None:
        """Returns, with `call.approved_by` set, once the user has said yes."""
        asked = {name: value for name, value in call.arguments.items() if name not in _MAY_DIFFER}
        described = ascii((call.caller.id, call.tool.name, asked, question.command, question.cwd))
        subject = hashlib.sha256(described.encode()).hexdigest()
        asking, taking = f"ask {subject}", f"take {subject}"
        with before_effect():
            number = await self._once.step(call.key, asking, lambda db: _ask(db, subject, call, question))
            failpoint("control.asked")
            if not self._once.taken(call.key, taking):
                await self._wait(call, number)
            outcome, by = await self._once.step(call.key, taking, lambda db: _take(db, number))
            failpoint("control.answered")
            if outcome != "pending":
                await self._context.directory.retract(_notice_key(number))
        if outcome != "approved":
            raise HiveError("denied", _refusal(outcome, call, number, question.reason), approval=number)
        call.approved_by = by

    async def answer(self, call: Call[AnswerApproval]) -> Result:
        number, approve, hello = call.args.id, call.args.approve, call.caller.hello
        by = _PLACES.get(hello.transport, call.caller.name)
        with before_effect():
            await self._once.step(call.key, "answer", lambda db: _answer(db, number, approve, by))
        facts: dict[str, Any] = {"id": number, "approved": approve}
        try:
            facts["taken"] = await self._tell_unless_taken(number, approve)
        except FAULTS as fault:
            self._context.telemetry.log.event("approval_notice_failed", error=fault)
        return Result(facts)

    async def _wait(self, call: Call[Any], number: int) -> None:
        """Until an answer, the request's expiry or the call's time-out, which an open dialog suspends."""
        clock, row = self._context.clock, self._row(number)
        began = clock.now()
        deadline = began + (call.timeout_s if call.tool.waits else 0)
        call.activity = f"waiting for the user to approve request {number}"
        dialog = None
        if call.elicit and _is_pending(row):
            dialog = asyncio.ensure_future(call.elicit(_dialog_text(json.loads(row["shown"]))))
        try:
            while _is_pending(self._row(number)) and (dialog or clock.now() < deadline):
                if dialog and dialog.done():
                    if (said := dialog.result()) is not None:
                        await self._answer_in_editor(number, said)
                        return
                    dialog = None
                await asyncio.sleep(_POLL_S)
        finally:
            if dialog:
                dialog.cancel()
        if not dialog:
            call.waited_s += clock.now() - began

    async def _answer_in_editor(self, number: int, approve: bool) -> None:
        def unless_too_late(db: sqlite3.Connection) -> None:
            if _is_pending(db.execute(_ROW, (number,)).fetchone()):
                _answer(db, number, approve, _IN_EDITOR)

        await self._store.write(unless_too_late)

    async def _tell_unless_taken(self, number: int, approved: bool) -> bool:
        clock = self._context.clock
        deadline = clock.now() + _TAKING_S
        while not (row := self._row(number))["taken"] and clock.now() < deadline:
            await asyncio.sleep(_POLL_S / 2)
        if not row["taken"] and row["notify"]:
            notice = ApprovalAnswered(number, approved, key=_notice_key(number))
            await self._context.directory.notify(row["notify"], notice)
        return bool(row["taken"])

    def _row(self, number: int) -> sqlite3.Row:
        return _found(self._store.one(_ROW, (number,)), number)


def _ask(db: sqlite3.Connection, subject: str, call: Call[Any], question: Question) -> int:
    now, caller = time.time(), call.caller
    # An expired row stays for a while only to say so.
    db.execute("DELETE FROM approvals WHERE expires_at < ?", (now - _KEPT_S,))
    db.execute("UPDATE approvals SET shown = NULL WHERE expires_at < ?", (now,))
    live = "FROM approvals WHERE NOT taken AND expires_at > ?"
    if row := db.execute(f"SELECT id {live} AND subject = ?", (now, subject)).fetchone():
        return int(row["id"])
    if db.execute(f"SELECT count(*) {live} AND approved IS NULL", (now,)).fetchone()[0] >= _PENDING_MAX:
        raise HiveError("busy", f"{_PENDING_MAX} commands wait for approval already. Ask the user.")
    texts = {"agent": caller.name, "cwd": question.cwd, "terminal": question.terminal}
    shown = {name: visible(text).replace("\n", "\\n") for name, text in texts.items() if text}
    shown |= {"command": visible(question.command), "reason": visible(question.reason)}
    values = (subject, json.dumps(shown), caller.id if _has_an_inbox(call) else None, now, now + EXPIRY_S)
    columns = "subject, shown, notify, asked_at, expires_at"
    return db.execute(f"INSERT INTO approvals ({columns}) VALUES (?, ?, ?, ?, ?)", values).lastrowid or 0


def _has_an_inbox(call: Call[Any]) -> bool:
    return call.caller.hello.transport in ("stdio", "http")


def _found(row: sqlite3.Row | None, number: int) -> sqlite3.Row:
    if row is None:
        raise HiveError("not_found", f"There is no request {number}. `hive approve` lists those that wait.")
    return row


def _is_pending(row: sqlite3.Row) -> bool:
    return row["approved"] is None and row["expires_at"] > time.time()


def _answer(db: sqlite3.Connection, number: int, approve: bool, by: str) -> None:
    if not _is_pending(row := _found(db.execute(_ROW, (number,)).fetchone(), number)):
        fate = {None: "has expired", 0: "was refused already", 1: "was approved already"}[row["approved"]]
        raise HiveError("conflict", f"Request {number} {fate}.")
    db.execute(
        "UPDATE approvals SET approved = ?, answered_by = ?, shown = NULL, expires_at = ? WHERE id = ?",
        (approve, by, time.time() + EXPIRY_S, number),
    )


def _take(db: sqlite3.Connection, number: int) -> tuple[str, str | None]:
    """What became of a request, and who answered it."""
    row = _found(db.execute(_ROW, (number,)).fetchone(), number)
    if row["expires_at"] <= time.time():
        return "expired", None
    if row["approved"] is None:
        return "pending", None
    db.execute("UPDATE approvals SET taken = 1 WHERE id = ?", (number,))
    if not row["approved"]:
        return "refused", row["answered_by"]
    return "used" if row["taken"] else "approved", row["answered_by"]


def _refusal(outcome: str, call: Call[Any], number: int, reason: str) -> str:
    if outcome == "pending":
        name = call.caller.address(str(number))
        told = ", or be messaged when they answer" if _has_an_inbox(call) else ""
        return (
            f"Nothing ran yet: this needs the user's approval, as {reason}. They can give it on hive's page "
            f"or with `hive approve {name}`. Repeat this call to wait for it{told}."
        )
    return {
        "refused": "The user refused this command. Nothing ran. Do not run it in another way.",
        "expired": f"The user did not answer in {EXPIRY_S // 60} minutes. Nothing ran. Ask them first.",
        "used": "An identical call has used the user's approval and run the command. This one ran nothing.",
    }[outcome]


def _dialog_text(shown: dict[str, str]) -> str:
    """Three lines, since Claude Code shows no more, and cuts each at the window's edge."""
    command = shown["command"].replace("\n", "\\n")
    terminal = f", terminal {shown['terminal']}" if "terminal" in shown else ""
    place = f"Folder {shown.get('cwd', 'unknown')}{terminal}, agent {shown['agent']}"
    cut = "If it ends in …, `hive approve` shows the rest. " if len(command) > _DIALOG_COLUMNS else ""
    return f"Run this command? {cut}Asked because {shown['reason']}.\n{command}\n{place}"


def _notice_key(number: int) -> str:
    return f"approval {number}"
