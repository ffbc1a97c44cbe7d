"""JSON-RPC batches, which revision 2025-03-26 requires and the SDK lacks. Each member is served alone."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from typing import Any

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, Response
from starlette.types import Message, Receive, Scope, Send

from hive_common.methods import BATCH_VERSION

_MAX_MEMBERS = 100

ServePost = Callable[[bytes, Scope, Receive, Send], Awaitable[None]]
"""An ASGI application that is given the request's body."""


async def serve_batch(serve: ServePost, body: bytes, scope: Scope, receive: Receive, send: Send) -> None:
    """Whatever is not such a batch goes to `serve` as it is."""
    version = Headers(scope=scope).get("mcp-protocol-version", BATCH_VERSION)
    if version != BATCH_VERSION or not (members := _members(body)):
        await serve(body, scope, receive, send)
        return
    replies = await asyncio.gather(*(_answers(serve, scope, member, receive) for member in members))
    answers = [answer for reply in replies for answer in reply]
    await (JSONResponse(answers) if answers else Response(status_code=202))(scope, receive, send)


def _members(body: bytes) -> list[Any]:
    try:
        members = json.loads(body) if body.lstrip()[:1] == b"[" else []
    except (ValueError, RecursionError):
        return []
    return members if len(members) <= _MAX_MEMBERS else []


async def _answers(serve: ServePost, scope: Scope, member: object, receive: Receive) -> list[Any]:
    """The SDK answers with one JSON object, or with events that each hold one."""
    sent = bytearray()

    async def collect(message: Message) -> None:
        sent.extend(message.get("body", b""))

    await serve(json.dumps(member).encode(), dict(scope), receive, collect)
    lines = (line.removeprefix(b"data: ") for line in sent.splitlines())
    return [answer for line in lines if line[:1] == b"{" and "method" not in (answer := json.loads(line))]
