"""MCP over stdio, in both protocol eras. Whatever needs no core is answered here at once."""

from __future__ import annotations

import json
import os
import threading
import time

from hive_common import elicitation, methods
from hive_common.client import Client
from hive_common.config import ConfigError, read_config, split_list
from hive_common.methods import Offer, RpcError, ToolRequest, member
from hive_shim import project
from hive_shim.forwarding import CallForwarder
from hive_shim.jsonrpc import SERVER_INFO, Pipes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from hive_common.messages import Introduction, PushMessage
    from hive_common.methods import Json

HANDSHAKE_VERSIONS = ("2024-11-05", "2025-03-26", "2025-06-18", "2025-11-25")
MODERN_VERSIONS = ("2026-07-28",)

_UNSUPPORTED_VERSION = -32022
_EXPERIMENTAL: Json = {"claude/channel": {}, methods.SANDBOX_META: {}}
_CAPABILITIES: Json = {
    "tools": {},
    "resources": {"listChanged": True},
    "prompts": {},
    "experimental": _EXPERIMENTAL,
}
_LIST_ROOTS: Json = {"method": "roots/list", "params": {}}
_ROOTS_STATE = "roots"
_WAKEABLE = ("claude-code", "codex", "opencode")
_LAST_ANSWERS_S = 5
_START_UP_WAIT_S = 0.3


class StdioServer:
    def __init__(
        self, pipes: Pipes, home: str, name: str | None, folder: str | None, autostart: bool
    ) -> None:
        self._pipes, self._home, self._name, self._autostart = pipes, home, name, autostart
        self._folder = project.existing(folder)
        self._forwarder: CallForwarder | None = None
        self._editor = ""
        self._capabilities: Json = {}
        self._wants_roots, self._is_starting_up = False, True
        with open(os.path.join(os.path.dirname(__file__), "catalog.json"), "rb") as file:
            catalog = json.load(file)
        self._about = {"capabilities": _CAPABILITIES, "instructions": catalog["instructions"]}
        self._offer = _offer(catalog, home)

    def run(self) -> None:
        try:
            for message in self._pipes.messages():
                try:
                    self._serve(message) if "id" in message else self._notice(message)
                except RpcError as error:
                    self._pipes.fail(message["id"], error)
            # A script may close its end and still read the answers.
            deadline = time.monotonic() + _LAST_ANSWERS_S
            while self._forwarder and self._forwarder.client.waiting and time.monotonic() < deadline:
                time.sleep(0.01)
        finally:
            if self._forwarder:
                self._forwarder.client.close()

    def _notice(self, message: Json) -> None:
        method, params = message["method"], message.get("params") or {}
        if method == "notifications/cancelled" and self._forwarder:
            if isinstance(request_id := params.get("requestId"), int | str):
                self._forwarder.cancel(request_id)
                self._pipes.forgo(request_id)
        elif (
            method in ("notifications/initialized", "notifications/roots/list_changed") and self._wants_roots
        ):
            self._pipes.ask(_LIST_ROOTS, self._take_roots)

    def _serve(self, request: Json) -> None:
        method, params = request["method"], request.get("params") or {}
        meta = member(params, "_meta")
        _check_envelope(meta)
        if self._forwarder is None:  # The first request says which editor this is.
            self._forwarder = CallForwarder(self._pipes, self._connect(params, meta))
        if method == "initialize":
            asked = params.get("protocolVersion")
            version = asked if asked in HANDSHAKE_VERSIONS else HANDSHAKE_VERSIONS[-1]
            self._pipes.takes_batches = version == methods.BATCH_VERSION
            self._capabilities = member(params, "capabilities")
            self._wants_roots = not self._folder and "roots" in self._capabilities
            self._pipes.reply(request, {"protocolVersion": version, "serverInfo": SERVER_INFO, **self._about})
        elif method == "server/discover":
            self._pipes.reply(request, {"supportedVersions": MODERN_VERSIONS, **self._about})
        elif (result := {} if method == "ping" else self._offer.result(method, params)) is not None:
            self._pipes.reply(request, result)
        else:
            self._forward(self._forwarder, request, params, meta.get(methods.CAPABILITIES_META))

    def _connect(self, params: Json, meta: Json) -> Client:
        editor = member(params, "clientInfo") or member(meta, methods.CLIENT_INFO_META)
        self._editor = str(editor.get("name", ""))
        folder = self._folder or project.from_variables()
        self._wants_roots = not folder and "roots" in member(meta, methods.CAPABILITIES_META)
        hello: Introduction = {
            "transport": "stdio",
            "name": self._name,
            "client": self._editor,
            "cwd": folder,
        }
        return Client(
            self._home,
            hello,
            autostart=self._autostart,
            vigilant=self._editor.startswith(_WAKEABLE),
            awaits_folder=not self._folder and "roots" in member(params, "capabilities"),
            on_push=self._push,
        )

    def _forward(self, forwarder: CallForwarder, request: Json, params: Json, capabilities: object) -> None:
        asked, state = ToolRequest(request["method"], params, self._editor), params.get("requestState")
        if asked.is_modern and self._wants_roots and request["method"] == "tools/call":
            if state != _ROOTS_STATE:  # In this era a server can ask only in answer to a call.
                self._pipes.reply(request, elicitation.input_required(_LIST_ROOTS, _ROOTS_STATE))
                return
            self._wants_roots = False
            self._take_roots(elicitation.input_response(params))
        if state in (None, _ROOTS_STATE):
            elicits = elicitation.is_supported(capabilities if asked.is_modern else self._capabilities)
            forwarder.start(request, asked, elicits=elicits)
            if (
                self._is_starting_up
                and request["method"] == "resources/list"
                and not forwarder.client.calls.transport
            ):
                timer = threading.Timer(_START_UP_WAIT_S, forwarder.list_later, [request["id"]])
                timer.daemon = True
                timer.start()
            self._is_starting_up = False
        else:
            forwarder.resume(request, asked)

    def _take_roots(self, response: object) -> None:
        if self._forwarder:
            self._forwarder.client.move(project.from_roots(response))

    def _push(self, message: PushMessage) -> None:
        params = {"content": message["text"], "meta": message["meta"]}
        self._pipes.write({"method": "notifications/claude/channel", "params": params})


def _check_envelope(meta: Json) -> None:
    if (version := meta.get(methods.VERSION_META)) is None:
        return
    if version not in MODERN_VERSIONS:
        supported = {"supported": MODERN_VERSIONS, "requested": version}
        raise RpcError(_UNSUPPORTED_VERSION, "Unsupported protocol version", supported)
    if meta.get(methods.CAPABILITIES_META) is None:
        raise RpcError(methods.INVALID_PARAMS, f"`_meta` must hold `{methods.CAPABILITIES_META}`.")


def _offer(catalog: Json, home: str) -> Offer:
    try:
        config = read_config(home)
    except ConfigError:  # The first call reports it.
        config = {}
    disabled = split_list(os.environ.get("HIVE_DISABLED_GROUPS", "")) or config.get("disabled_groups")
    return Offer(
        catalog,
        disabled if isinstance(disabled, list) else [],
        lambda key: bool(os.environ.get(f"HIVE_{key.upper()}") or config.get(key)),
    )
