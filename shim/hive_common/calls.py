"""Calls that get exactly one answer, whatever happens to the daemon.

A call stays in `unanswered` until it is answered or cancelled, by the one thread that pops it. Whenever
the transport changes, every call there is sent again under its first idempotency key, and answers from
the old one are ignored. The client chooses the transport.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import os
import threading
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from hive_common.messages import CallMessage, ClientMessage, ElicitMessage, ProgressMessage, ResultMessage
    from hive_common.transports import Transport

_LEAST_WAIT_S = 0.001  # A coarse clock may not have moved, and 0 would say that the call is new.


class Pending:
    """One call. Its callbacks run on another thread."""

    def __init__(
        self,
        tool: str,
        arguments: dict[str, Any],
        on_result: Callable[[str, bool], None],
        *,
        key: str | None = None,
        meta: dict[str, Any] | None = None,
        on_progress: Callable[[str], None] | None = None,
        on_elicit: Callable[[str], None] | None = None,
    ) -> None:
        self.on_result, self.on_progress, self.on_elicit = on_result, on_progress, on_elicit
        self.message: CallMessage = {
            "op": "call",
            "id": 0,
            "tool": tool,
            "arguments": arguments,
            "key": key or os.urandom(16).hex(),
            "progress": on_progress is not None,
        }
        if key or arguments.get("idempotency_key"):
            self.message["key_is_chosen"] = True
        if meta:
            self.message["meta"] = meta
        if on_elicit:
            self.message["elicits"] = True
        self.attempts = self.deaths = 0
        self.first_sent = 0.0

    def attempt(self) -> CallMessage:
        """Count an attempt, and return what to send for it."""
        self.attempts += 1
        if self.attempts == 1:
            self.first_sent = time.monotonic()
            return self.message
        return {**self.message, "waited_s": max(time.monotonic() - self.first_sent, _LEAST_WAIT_S)}


class Calls:
    def __init__(self) -> None:
        self.transport: Transport | None = None
        self.unanswered: dict[int, Pending] = {}
        self._numbers = itertools.count(1)
        self._lock = threading.Lock()

    def add(self, call: Pending) -> None:
        with self._lock:  # `move_to` must not find the call sent and the attempt not yet counted.
            call.message["id"] = number = next(self._numbers)
            self.unanswered[number] = call
            if transport := self.transport:
                call.attempt()
        send(transport, call.message)

    def cancel(self, call: Pending) -> None:
        if self.unanswered.pop(number := call.message["id"], None):
            send(self.transport, {"op": "cancel", "id": number})

    def answer(self, call: Pending, answer: bool | None) -> None:
        """Answer what the call's `on_elicit` was asked."""
        if (number := call.message["id"]) in self.unanswered:
            send(self.transport, {"op": "answer", "id": number, "answer": answer})

    def receive(self, message: ResultMessage | ProgressMessage | ElicitMessage) -> None:
        if message["op"] == "result":
            if call := self.unanswered.pop(message["id"], None):
                call.on_result(message["text"], message["error"])
        elif call := self.unanswered.get(message["id"]):
            callback = call.on_progress if message["op"] == "progress" else call.on_elicit
            if callback:
                callback(message["text"])

    def fail_all(self, facts: dict[str, str], *, last_attempt_ran: bool = True) -> None:
        for number, call in list(self.unanswered.items()):
            reached_a_core = call.attempts > (0 if last_attempt_ran else 1)
            text = failure_text(facts, may_have_applied=reached_a_core or "key_is_chosen" in call.message)
            if self.unanswered.pop(number, None):
                call.on_result(text, True)

    def count_death(self) -> None:
        """The daemon that has the calls died or froze."""
        for call in list(self.unanswered.values()):
            call.deaths += 1

    def most_deaths(self) -> int:
        return max((call.deaths for call in list(self.unanswered.values())), default=0)

    def move_to(self, transport: Transport | None) -> list[CallMessage]:
        """Make `transport` the current one, and return the calls to send on it."""
        with self._lock:
            self.transport = transport
            return [call.attempt() for call in list(self.unanswered.values())] if transport else []

    def resend(self, transport: Transport, messages: list[CallMessage]) -> None:
        """Send what `move_to` returned. A `cancel` meanwhile may overtake its call, so it is repeated."""
        for message in messages:
            if message["id"] in self.unanswered:
                send(transport, message)
                if message["id"] not in self.unanswered:
                    send(transport, {"op": "cancel", "id": message["id"]})


def send(transport: Transport | None, message: ClientMessage) -> None:
    if transport:
        with contextlib.suppress(OSError):  # The transport reports its own loss, and the call is sent again.
            transport.send(message)


def failure_text(facts: dict[str, str], *, may_have_applied: bool) -> str:
    """The result of a call that no core answered, so that nobody knows whether its tool changes anything.

    A key that the caller chose may belong to an earlier call that applied.
    """
    if may_have_applied:
        applied, advice = "unknown", "Any change may have been applied: look before you repeat the call."
    else:
        applied, advice = "no", "Nothing was done, so you can try again."
    facts = facts | {"message": f"{facts['message']} {advice}", "applied": applied}
    return json.dumps(facts, separators=(",", ":"))
