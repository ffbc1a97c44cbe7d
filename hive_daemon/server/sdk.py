"""The core as a server of the official MCP SDK, for clients that speak HTTP directly.

A daemon of release 0.1.0 imports this file at its first request, which may come after an upgrade. So
of the daemon's other modules it uses only what that release has.
"""

import asyncio
import itertools
import json
import os
import re
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

import mcp_types as types
from mcp import MCPError
from mcp.server import Server, ServerRequestContext
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import Message, Receive, Scope, Send

from hive_common import __version__, elicitation, methods
from hive_common.calls import failure_text
from hive_common.protocol import MAX_REQUEST_BYTES
from hive_daemon.base.caller import Hello
from hive_daemon.base.race import race
from hive_daemon.core import catalog
from hive_daemon.core.core import Core, Request
from hive_daemon.server.batches import serve_batch
from hive_daemon.server.questions import AskingCalls

R = TypeVar("R", bound=types.Result)

_REQUEST_CANCELLED = -32800
_MAX_ENVELOPE_BYTES = 64 * 1024
_UNIDENTIFIED = {"error": "internal", "message": "hive failed to identify the caller. Run `hive doctor`."}


class _Post:
    """One HTTP request. The SDK is stateless, so what ties requests together is read here."""

    def __init__(self, body: bytes, scope: Scope) -> None:
        headers = Headers(scope=scope)
        self.session_id, self.name = headers.get("mcp-session-id", ""), headers.get("hive-name")
        self.body = body
        self.cancelled = asyncio.Event()

    def message(self) -> dict[str, Any]:
        try:
            message = json.loads(self.body)
        except (ValueError, RecursionError):  # The SDK answers it.
            return {}
        return message if isinstance(message, dict) else {}

    def params_if(self, method: str) -> dict[str, Any] | None:
        """The parameters of a short message with this method. Others are not parsed a second time."""
        if len(self.body) <= _MAX_ENVELOPE_BYTES and method.rpartition("/")[2].encode() in self.body:
            message = self.message()
            if message.get("method") == method and isinstance(params := message.get("params"), dict):
                return params
        return None

    async def raise_when_cancelled(self) -> dict[str, Any]:
        await self.cancelled.wait()
        raise methods.RpcError(_REQUEST_CANCELLED, "Request cancelled")


class _SdkServer(Server[Any]):
    def get_capabilities(self, *arguments: Any, **options: Any) -> types.ServerCapabilities:
        capabilities = super().get_capabilities(*arguments, **options)
        return capabilities.model_copy(update={"experimental": {methods.SANDBOX_META: {}}})


class McpServer:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._posts: set[_Post] = set()
        self._offer, self._asking = _offer(core), AskingCalls(core)
        schemas = {tool["name"]: tool["inputSchema"] for tool in self._offer.tools}
        server = _SdkServer(
            "hive",
            version=__version__,
            instructions=catalog.INSTRUCTIONS,
            get_tool_input_schema=schemas.get,
            on_list_tools=partial(self._serve, types.ListToolsResult),
            on_call_tool=partial(self._serve, types.CallToolResult),
            on_list_resources=partial(self._serve, types.ListResourcesResult),
            on_list_resource_templates=partial(self._serve, types.ListResourceTemplatesResult),
            on_read_resource=partial(self._serve, types.ReadResourceResult),
            on_list_prompts=partial(self._serve, types.ListPromptsResult),
            on_get_prompt=partial(self._serve, types.GetPromptResult),
        )
        self.manager = StreamableHTTPSessionManager(
            server, stateless=True, max_request_body_size=MAX_REQUEST_BYTES
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (body := await _read_body(scope, receive)) is None:  # The SDK's refusal would not name the limit.
            refusal = {"jsonrpc": "2.0", "id": None, "error": methods.too_large().error}
            await JSONResponse(refusal, 413)(scope, receive, send)
        else:
            await serve_batch(self._serve_post, body, scope, receive, send)

    async def _serve_post(self, body: bytes, scope: Scope, receive: Receive, send: Send) -> None:
        scope["hive.post"] = post = _Post(body, scope)
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receiving() -> Message:
            return unread.pop() if unread else await receive()

        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start" and (params := post.params_if("initialize")):
                # Only the session id can keep the client's name.
                session_id = f"{os.urandom(12).hex()}.{_client_name(params.get('clientInfo'))}"
                message["headers"] = [*message["headers"], (b"mcp-session-id", session_id.encode())]
            await send(message)

        if params := post.params_if("notifications/cancelled"):
            self._cancel(post, params.get("requestId"))
        self._posts.add(post)
        try:
            await self.manager.handle_request(scope, receiving, sending)
        finally:
            self._posts.remove(post)

    def _cancel(self, notice: _Post, request_id: object) -> None:
        """Clients with neither session nor name look alike, so an id that two of them use ends nothing."""
        own = [p for p in self._posts if (p.session_id, p.name) == (notice.session_id, notice.name)]
        meant = [post for post in own if post.message().get("id") == request_id]
        if len(meant) == 1:
            meant[0].cancelled.set()

    async def _serve(self, kind: type[R], context: ServerRequestContext[Any], params: object) -> R:
        assert context.request
        post: _Post = context.request.scope["hive.post"]
        try:
            result = self._offer.result(context.method, context.params or {})
            result = result or await race(self._call(context, post), post.raise_when_cancelled())
        except methods.RpcError as error:
            raise MCPError(**error.error) from None
        if "requestState" in result:  # Only a tool call has one, and the SDK takes either kind for that.
            return cast(R, types.InputRequiredResult.model_validate(result))
        return kind.model_validate(result)

    async def _call(self, context: ServerRequestContext[Any], post: _Post) -> dict[str, Any]:
        services, params, ticks = self._core.context, context.params or {}, itertools.count(1)
        meta, (instance, _, client) = methods.member(params, "_meta"), post.session_id.partition(".")
        client = _client_name(meta.get(methods.CLIENT_INFO_META)) or client
        asked = methods.ToolRequest(context.method, params, client)
        if params.get("requestState") is not None:
            return await self._asking.resume(asked, dict(params))
        try:
            caller = await services.directory.arrive(Hello("http", client, instance, name=post.name), None)
        except Exception as error:
            services.telemetry.log.event("presence_failed", error=error)
            chosen = bool(asked.key or asked.arguments.get("idempotency_key"))
            return asked.result(failure_text(_UNIDENTIFIED, may_have_applied=chosen), True)
        caller.session_id = caller.session_id or f"http-{caller.id[:8]}"

        def progress(activity: str) -> None:
            services.tasks.spawn(context.session.report_progress(next(ticks), None, activity or None))

        wanted = None if asked.progress_token is None else progress
        request = Request(asked.tool, asked.arguments, caller, asked.key, 0, wanted)
        if hasattr(request, "key_is_chosen"):  # Not in 0.1.0.
            request = replace(request, key_is_chosen=bool(asked.key), meta=asked.meta)
            if context.method == "tools/call" and elicitation.is_supported(
                meta.get(methods.CAPABILITIES_META)
            ):
                return await self._asking.start(asked, request)
        result = await self._core.call(request)
        return asked.result(result.text(), result.is_error)


async def _read_body(scope: Scope, receive: Receive) -> bytes | None:
    """None as soon as it is known to be too large."""
    if int(Headers(scope=scope).get("content-length", 0)) > MAX_REQUEST_BYTES:
        return None
    body, more = bytearray(), True
    while more and len(body) <= MAX_REQUEST_BYTES:
        message = await receive()
        body += message.get("body", b"")
        more = message.get("more_body", False)
    return bytes(body) if len(body) <= MAX_REQUEST_BYTES else None


def _offer(core: Core) -> methods.Offer:
    settings = core.context.settings
    made = {setting.key for setting in catalog.SETTINGS if settings[setting]}
    added = {"prompts": getattr(catalog, "PROMPTS", []), "settings": getattr(catalog, "LISTED_WITH", {})}
    return methods.Offer(
        {"groups": catalog.listings(), **added}, settings[catalog.DISABLED_GROUPS], made.__contains__
    )


def _client_name(info: object) -> str:
    name = info.get("name") if isinstance(info, dict) else None
    return re.sub(r"[^A-Za-z0-9_.-]+", "-", name[:60]) if isinstance(name, str) else ""
