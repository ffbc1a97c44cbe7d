"""Names of nodes, and addresses of the form `NODE:NAME`, where NAME may be another address."""

import re
import socket
from typing import Any, NamedTuple

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError

_MAX_CHARS = 32
_NAME = re.compile(rf"[A-Za-z0-9][A-Za-z0-9._-]{{0,{_MAX_CHARS - 1}}}")
_ADDRESS_ARGUMENTS = ("to", "terminal", "name")
"""The first of these that a linkable tool takes says where a call goes."""


def check(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise HiveError(
            "invalid",
            f"{name[:60]!r} cannot name a node. Use up to {_MAX_CHARS} letters, digits, `.`, `_` and `-`, "
            "starting with a letter or a digit.",
        )


def own_name(configured: str) -> str:
    wanted = configured or socket.gethostname().partition(".")[0]
    return re.sub(r"[^A-Za-z0-9._-]+", "-", wanted).strip("._-")[:_MAX_CHARS] or "node"


class RemoteRequest(NamedTuple):
    """A call as the next node must get it."""

    node: str
    arguments: dict[str, Any]
    further_hops: int


def given_arguments(call: Call[Any]) -> dict[str, Any]:
    """Defaults stay behind, so that a node which lacks a newer parameter still takes the call."""
    defaults = {param.name: param.default for param in call.tool.params if not param.required}
    return {name: value for name, value in call.arguments.items() if value != defaults.get(name)}


def remote_request(call: Call[Any]) -> RemoteRequest | None:
    """None if the call is for this node."""
    if not call.tool.linkable:
        return None
    field = next((name for name in _ADDRESS_ARGUMENTS if name in call.arguments), "")
    path, colon, name = (call.arguments.get(field) or "").rpartition(":")
    node = call.arguments.get("node")
    if not (colon or node):
        return None
    if colon and node and node != path:
        raise HiveError("invalid", f"`node` and `{field}` name different nodes. Leave `node` out.")
    path = node or path
    first, _, onward = path.partition(":")
    arguments = given_arguments(call)
    arguments.pop("node", None)
    if field in arguments:
        arguments[field] = f"{onward}:{name}" if onward else name
    elif onward:
        arguments["node"] = onward
    if field != "name" and "name" in arguments:  # A new name may be written as an address too.
        arguments["name"] = arguments["name"].removeprefix(f"{path}:")
    return RemoteRequest(first, arguments, path.count(":"))
