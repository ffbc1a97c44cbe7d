"""One client's conversation with a core, in the messages of `hive_common.messages`.

The daemon carries them over a WebSocket and a fallback hands them over in memory, so both modes
behave alike by construction.
"""

import asyncio
import os
from collections.abc import Callable, Mapping
from functools import partial
from types import UnionType
from typing import Any, cast, get_args, get_origin, get_type_hints

from hive_common.messages import CallMessage, ClientMessage, CoreMessage, HelloMessage, SessionTerms
from hive_common.methods import CONVERSATION_META
from hive_common.protocol import HEARTBEAT_S, SILENCE_S
from hive_daemon.base.caller import Caller, Hello, Transport
from hive_daemon.base.results import Result
from hive_daemon.capability import Directory
from hive_daemon.core.core import Core, Request


class ProtocolError(Exception):
    """The client sent something that no release of hive sends."""


class Session:
    def __init__(
        self,
        core: Core,
        send: Callable[[CoreMessage], None],
        restrict: Callable[[Hello], Hello] | None = None,
    ) -> None:
        """`send` must not block. The transport ends after sending a `closing` message."""
        self._core, self._send, self._restrict = core, send, restrict
        self._context = core.context
        self._caller: Caller | None = None
        self._calls: dict[int, asyncio.Task[Result]] = {}
        self._questions: dict[int, asyncio.Future[bool | None]] = {}
        self._heard_at = self._context.clock.now()
        self._silence_s: float = SILENCE_S
        self._said_bye = False

    def push(self, text: str, meta: Mapping[str, str]) -> None:
        self._send({"op": "push", "text": text, "meta": dict(meta)})

    def close(self, reason: str) -> None:
        self._send({"op": "closing", "reason": reason})

    async def receive(self, decoded: object) -> None:
        self._heard_at = self._context.clock.now()
        message = _parse(decoded)
        if self._caller is None:
            if message["op"] != "hello":
                raise ProtocolError
            await self._greet(message)
        elif message["op"] == "call":
            named = message["meta"].get(CONVERSATION_META)
            editor_id = (
                named if isinstance(named, str) and named.isprintable() and 0 < len(named) <= 200 else None
            )
            self._start(message, await self._context.directory.identify(self._caller, editor_id))
        elif message["op"] == "cancel" and (task := self._calls.pop(message["id"], None)):
            self._core.abandon(task)
        elif message["op"] == "answer":
            if (question := self._questions.get(message["id"])) and not question.done():
                question.set_result(message["answer"])
        elif message["op"] == "ping":
            self._send({"op": "pong"})
            self._context.tasks.spawn(self._context.directory.heartbeat(self._caller, self))
        elif message["op"] == "bye":
            self._said_bye = True
            self.close("bye")

    async def watch(self) -> None:
        """Close a transport that has gone silent, so that a half-dead one is noticed from this end too."""
        clock = self._context.clock
        while (left_s := self._heard_at + self._silence_s - clock.now()) > 0:
            await asyncio.sleep(left_s if self._caller else min(left_s, 1))
        self.close("silent")

    async def end(self) -> None:
        self._core.sessions.discard(self)
        while self._calls:
            self._core.abandon(self._calls.popitem()[1])
        if self._caller:
            try:
                await self._context.directory.depart(self._caller, self, clean=self._said_bye)
            except Exception as error:
                self._context.telemetry.log.event("presence_failed", error=error)

    async def _greet(self, message: HelloMessage) -> None:
        hello = _hello(message)
        if self._restrict:
            hello = self._restrict(hello)
        try:
            caller = await self._context.directory.arrive(hello, self)
        except Exception as error:  # Whatever goes wrong with presence, the client must reach its terminals.
            self._context.telemetry.log.event("presence_failed", error=error)
            caller = await Directory().arrive(hello, self)
        caller.session_id = os.urandom(4).hex()
        terms: SessionTerms = {"heartbeat_s": HEARTBEAT_S, "silence_s": SILENCE_S, **caller.welcome}
        self._caller, self._silence_s = caller, terms["silence_s"]
        self._core.sessions.add(self)
        self._context.telemetry.metrics.fallbacks.inc(max(0, message["fallbacks"]))
        self._send({"op": "welcome", "name": caller.name, **terms})

    def _start(self, message: CallMessage, caller: Caller) -> None:
        number = message["id"]
        request = Request(
            message["tool"],
            message["arguments"],
            caller,
            message["key"],
            message["waited_s"],
            partial(self._progress, number) if message["progress"] else None,
            message["key_is_chosen"],
            meta=message["meta"],
            elicit=partial(self._elicit, number) if message["elicits"] else None,
        )
        self._calls[number] = task = self._core.submit(request)
        task.add_done_callback(partial(self._finish, number))

    def _progress(self, number: int, activity: str) -> None:
        self._send({"op": "progress", "id": number, "text": activity})

    async def _elicit(self, number: int, text: str) -> bool | None:
        question = self._questions[number] = asyncio.Future[bool | None]()
        self._send({"op": "elicit", "id": number, "text": text})
        try:
            return await question
        finally:
            del self._questions[number]
            if question.cancelled() and number in self._calls:
                self._send({"op": "elicit", "id": number, "text": ""})

    def _finish(self, number: int, task: asyncio.Task[Result]) -> None:
        if self._calls.pop(number, None) and not task.cancelled():
            result = task.result()
            self._send({"op": "result", "id": number, "text": result.text(), "error": result.is_error})


def _classes(hint: Any) -> tuple[type, ...]:
    kinds = get_args(hint) if isinstance(hint, UnionType) else [hint]
    return tuple(get_origin(kind) or kind for kind in kinds)


_FIELD_TYPES = {
    op: {name: _classes(hint) for name, hint in hints.items() if name != "op"}
    for hints in map(get_type_hints, get_args(ClientMessage))
    for op in get_args(hints["op"])
}


def _parse(decoded: object) -> ClientMessage:
    """A message with all its fields. Unknown messages and fields pass: a newer client may send them."""
    if not isinstance(decoded, dict):
        raise ProtocolError
    message = {"op": decoded.get("op")}
    for name, kinds in _FIELD_TYPES.get(str(message["op"]), {}).items():
        value = decoded.get(name)
        if value is not None and not isinstance(value, kinds):
            raise ProtocolError
        message[name] = kinds[-1]() if value is None else value
    return cast(ClientMessage, message)


def _hello(message: HelloMessage) -> Hello:
    env, via, umask = message["env"], message["via"], message["umask"]
    texts = all(isinstance(text, str) for text in [*via, *(env or {}).values()])
    if message["transport"] not in get_args(Transport) or not texts:
        raise ProtocolError
    return Hello(
        cast(Transport, message["transport"]),
        client=message["client"],
        instance=message["instance"],
        name=message["name"],
        cwd=message["cwd"],
        env=env,
        umask=umask and umask & 0o777,
        pid=message["pid"],
        resume=message["resume"],
        via=tuple(via),
    )
