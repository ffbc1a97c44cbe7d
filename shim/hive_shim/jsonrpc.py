"""JSON-RPC messages on a pair of pipes, one to a line."""

from __future__ import annotations

import contextlib
import itertools
import json
import re
import threading

from hive_common import __version__
from hive_common.methods import (
    INVALID_REQUEST,
    PARSE_ERROR,
    TOO_LARGE,
    VERSION_META,
    RpcError,
    member,
    too_large,
    tool_result,
)
from hive_common.protocol import MAX_REQUEST_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, BinaryIO

    from hive_common.methods import Json

SERVER_INFO = {"name": "hive", "version": __version__}

_SERVER_INFO_META = "io.modelcontextprotocol/serverInfo"
_EDGE_BYTES = 256
_MAX_DEPTH = 64
_to_json = json.JSONEncoder(separators=(",", ":")).encode
_ID = rb'"id"\s*:\s*(-?\d{1,30}|"[\w .:/-]*")'


class _Batch:
    """Its answers go out together, once none is missing."""

    def __init__(self) -> None:
        self.answers: list[Json] = []
        self.missing = 0


class Pipes:
    def __init__(self, source: BinaryIO, sink: BinaryIO) -> None:
        self._source, self._sink = source, sink
        self._writing = threading.RLock()
        self.takes_batches = False
        self._batches: dict[object, _Batch] = {}
        """By the ids of their unanswered requests."""
        self._asked: dict[object, Callable[[object], None]] = {}
        self._numbers = itertools.count(1)

    def messages(self) -> Iterator[Json]:
        """Well-formed requests and notifications. Anything else is answered here."""
        while line := self._source.readline(MAX_REQUEST_BYTES + 1):
            if len(line) > MAX_REQUEST_BYTES and not line.endswith(b"\n"):
                self._refuse_oversized(line)
            elif not line.isspace():
                yield from self._parse(line)

    def write(self, message: Json) -> None:
        message = {"jsonrpc": "2.0", **message}
        with self._writing:
            if "method" not in message and (batch := self._batches.get(message["id"])):
                batch.answers.append(message)
                self.forgo(message["id"])
            else:
                self._emit(message)

    def reply(self, request: Json, result: Json) -> None:
        method = request["method"]
        if VERSION_META in member(request.get("params") or {}, "_meta") or method == "server/discover":
            result = {"resultType": "complete", **result, "_meta": {_SERVER_INFO_META: SERVER_INFO}}
            if method not in ("tools/call", "prompts/get"):
                result |= {"cacheScope": "private", "ttlMs": 0}
        self.write({"id": request["id"], "result": result})

    def fail(self, request_id: object, error: RpcError) -> None:
        self.write({"id": request_id, "error": error.error})

    def forgo(self, request_id: object) -> None:
        """Let a batch go out without waiting any longer for this request."""
        with self._writing:
            if batch := self._batches.pop(request_id, None):
                batch.missing -= 1
                if batch.answers and not batch.missing:
                    self._emit(batch.answers)

    def ask(self, request: Json, on_response: Callable[[object], None]) -> str:
        """Send a request to the editor, and return its id. `on_response` gets None for an error."""
        self._asked[request_id := f"hive-{next(self._numbers)}"] = on_response
        self.write({"id": request_id, **request})
        return request_id

    def withdraw(self, request_id: str) -> None:
        if self._asked.pop(request_id, None):
            self.write({"method": "notifications/cancelled", "params": {"requestId": request_id}})

    def _emit(self, value: object) -> None:
        line = _to_json(value).encode() + b"\n"
        with self._writing, contextlib.suppress(OSError):  # The editor is gone, and stdin is about to say so.
            self._sink.write(line)
            self._sink.flush()

    def _parse(self, line: bytes) -> list[Json]:
        try:
            value = json.loads(line)
        except (ValueError, RecursionError) as error:
            self.fail(None, RpcError(PARSE_ERROR, f"Not valid JSON: {error}. Send one JSON object a line."))
            return []
        is_batch = self.takes_batches and isinstance(value, list) and bool(value)
        may_be_deep = line.count(b"[") + line.count(b"{") > _MAX_DEPTH
        batch, accepted = _Batch(), []
        for message in value if is_batch else [value]:
            if isinstance(message, dict) and "method" not in message and message.keys() & {"result", "error"}:
                if on_response := self._asked.pop(str(message.get("id")), None):
                    on_response(message.get("result"))
            elif refusal := _refusal(message, may_be_deep):
                batch.answers.append(refusal)
            else:
                accepted.append(message)
        if is_batch:
            with self._writing:
                ids = {message["id"] for message in accepted if "id" in message} - self._batches.keys()
                batch.missing = len(ids)
                self._batches |= dict.fromkeys(ids, batch)
        if batch.answers and not batch.missing:
            self._emit(batch.answers if is_batch else batch.answers[0])
        return accepted

    def _refuse_oversized(self, head: bytes) -> None:
        """The request is not parsed, but its id stands before or after the parameters."""
        tail = head
        while not tail.endswith(b"\n") and (more := self._source.readline(2**16)):
            tail = tail[-_EDGE_BYTES:] + more
        before, after = head[:_EDGE_BYTES].partition(b'"params"')[0], tail[-_EDGE_BYTES:].rstrip()
        found = re.search(_ID, before) or re.search(_ID + rb"[^{}]*\}$", after)
        if found and b'"tools/call"' in before + after:
            facts = {"error": "too_large", "message": TOO_LARGE, "applied": "no"}
            result = tool_result(_to_json(facts), True)
            self.write({"id": _identifier(found[1]), "result": result | {"resultType": "complete"}})
        else:
            self.fail(found and _identifier(found[1]), too_large())


def _refusal(message: Any, may_be_deep: bool) -> Json | None:
    """The answer to what is neither a request nor a notification."""
    request_id = message.get("id") if isinstance(message, dict) else None
    if not isinstance(message, dict):
        problem = "Send one JSON-RPC object a line. Only revision 2025-03-26 has batches."
    elif type(message.get("id", 0)) not in (int, str):
        request_id, problem = None, "`id` must be a string or a whole number."
    elif not isinstance(message.get("method"), str) or not isinstance(message.get("params") or {}, dict):
        problem = "`method` must be a string and `params` an object."
    elif may_be_deep and _too_deep(message, _MAX_DEPTH):
        problem = f"Nest at most {_MAX_DEPTH} levels deep."
    else:
        return None
    return {"jsonrpc": "2.0", "id": request_id, "error": RpcError(INVALID_REQUEST, problem).error}


def _identifier(text: bytes) -> int | str:
    return text[1:-1].decode() if text.startswith(b'"') else int(text)


def _too_deep(value: Any, depth: int) -> bool:
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return depth < 0 or any(_too_deep(child, depth - 1) for child in children)
