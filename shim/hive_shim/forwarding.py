"""The editor's requests that a core is working on, and the questions that it asks the user meanwhile."""

from __future__ import annotations

import itertools
import os
import threading

from hive_common import elicitation
from hive_common.calls import Pending
from hive_common.methods import INVALID_PARAMS, RpcError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from hive_common.client import Client
    from hive_common.methods import Json, ToolRequest
    from hive_shim.jsonrpc import Pipes

_MAX_PARKED = 100


class CallForwarder:
    def __init__(self, pipes: Pipes, client: Client) -> None:
        self.pipes, self.client = pipes, client
        self.lock = threading.RLock()
        self.open: dict[object, _Forwarded] = {}
        """By the id of the request that waits for each."""
        self.parked: dict[str, _Forwarded] = {}
        """Those that were answered with `input_required`, by `requestState`."""

    def start(self, request: Json, asked: ToolRequest, *, elicits: bool) -> None:
        with self.lock:
            self.open[request["id"]] = call = _Forwarded(self, request, asked, elicits=elicits)
        self.client.submit(call.pending)

    def resume(self, request: Json, asked: ToolRequest) -> None:
        """Take up a parked call again, with the user's answer."""
        with self.lock:
            state = str(request["params"]["requestState"])
            call = self.parked.get(state)
            if call is None or not call.asked.is_like(asked):
                raise RpcError(INVALID_PARAMS, elicitation.UNKNOWN_STATE)
            self.open[request["id"]] = self.parked.pop(state)
            call.request, call.asked = request, asked
            if call.early_result:
                call.finish(*call.early_result)
                return
        call.answered(elicitation.input_response(request["params"]))

    def list_later(self, request_id: object) -> None:
        """An editor lists resources as it starts, and must not wait for a cold daemon to know the notes."""
        with self.lock:
            if not self.client.calls.transport and (call := self.open.pop(request_id, None)):
                call.is_late = True
                self.pipes.reply(call.request, {"resources": []})

    def cancel(self, request_id: object) -> None:
        with self.lock:
            if call := self.open.pop(request_id, None):
                call.close_dialog()
        if call:
            self.client.calls.cancel(call.pending)


class _Forwarded:
    def __init__(self, forwarder: CallForwarder, request: Json, asked: ToolRequest, *, elicits: bool) -> None:
        self._forwarder, self._pipes = forwarder, forwarder.pipes
        self.request, self.asked = request, asked
        self.pending = Pending(
            asked.tool,
            asked.arguments,
            self.finish,
            key=asked.key,
            meta=asked.meta,
            on_progress=None if asked.progress_token is None else self.progress,
            on_elicit=self.elicit if elicits else None,
        )
        self.early_result: tuple[str, bool] | None = None
        """A result that came while the call was parked."""
        self.is_late = False
        self._ticks = itertools.count(1)
        self._question = self._shown = ""
        """What the core asks now, and what the user was last asked."""
        self._answers: dict[str, bool | None] = {}
        self._dialog: str | None = None

    def finish(self, text: str, is_error: bool) -> None:
        with self._forwarder.lock:
            self.close_dialog()
            if not self._take():
                self.early_result = text, is_error
                if self.is_late and not self.asked.is_modern:  # A modern client keeps no list: `ttlMs` is 0.
                    self._pipes.write({"method": "notifications/resources/list_changed"})
                return
        try:
            self._pipes.reply(self.request, self.asked.result(text, is_error))
        except RpcError as error:
            self._pipes.fail(self.request["id"], error)

    def progress(self, text: str) -> None:
        if self._forwarder.open.get(self.request["id"]) is self and self.asked.progress_token is not None:
            params = {"progressToken": self.asked.progress_token, "progress": next(self._ticks)}
            self._pipes.write({"method": "notifications/progress", "params": params | {"message": text}})

    def elicit(self, text: str) -> None:
        """Empty text withdraws the question. A call that moved to another core asks the same again."""
        if text in self._answers:
            self._forwarder.client.calls.answer(self.pending, self._answers[text])
            return
        with self._forwarder.lock:
            if text == self._question:
                return
            self.close_dialog()
            self._question, parked = text, self._forwarder.parked
            if text and not self.asked.is_modern:
                self._shown, self._dialog = text, self._pipes.ask(elicitation.form(text), self.answered)
            elif text and self._take():
                self._shown, state = text, os.urandom(16).hex()
                parked[state] = self
                if len(parked) > _MAX_PARKED:
                    del parked[next(iter(parked))]
                self._pipes.reply(self.request, elicitation.input_required(elicitation.form(text), state))

    def answered(self, response: object) -> None:
        with self._forwarder.lock:
            self._answers[self._shown] = elicitation.answer_in(response)
            question, self._question, self._dialog = self._question, "", None
        self.elicit(question)

    def close_dialog(self) -> None:
        if dialog := self._dialog:
            self._dialog = None
            self._pipes.withdraw(dialog)

    def _take(self) -> bool:
        """Claim the right to answer the editor's request."""
        waiting = self._forwarder.open
        return waiting.get(self.request["id"]) is self and bool(waiting.pop(self.request["id"]))
