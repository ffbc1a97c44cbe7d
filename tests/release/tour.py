"""Calls every released tool and route of a fresh hive, and tells what came back as lines of the contract."""

import contextlib
import hashlib
import re
import sqlite3

from tests.release.contract import shape
from tests.support.waiting import wait_until

_NOTE = "---\ntype: lesson\ntags: [ops]\n---\n# Plan\nDrain the queue. See [[nowhere]] and [[other]].\n"
# A call's key comes from its place in this list, so add new ones at the end.
_CALLS = [
    ("terminal_run", {"command": "true", "terminal": "shell"}),
    ("terminal_run", {"command": "seq 1000", "terminal": "shell", "max_chars": 100, "timeout_s": 60.0}),
    ("terminal_run", {"command": "read -rs -p Password: word", "terminal": "shell"}),
    ("terminal_run", {"command": "true", "terminal": "shell"}),
    ("terminal_screen", {"terminal": "shell"}),
    ("terminal_send", {"terminal": "shell", "text": "é", "keys": ["Enter"], "until": "never"}),
    ("terminal_read", {"terminal": "shell", "cursor": 0, "until": "1000"}),
    ("terminal_resize", {"terminal": "shell", "cols": 80, "rows": 24}),
    ("terminal_tag", {"terminal": "shell", "add": ["mine"]}),
    ("terminal_start", {"command": "true", "terminal": "shell"}),
    ("terminal_open", {"name": "program", "command": "exit 3", "env": {"A": "b"}}),
    ("terminal_read", {"terminal": "program", "timeout_s": 60}),
    ("terminal_page", {"terminal": "program"}),
    ("terminal_list", {"all": True}),
    ("terminal_run", {"command": "true", "terminal": "program"}),
    ("terminal_rename", {"terminal": "program", "name": "renamed"}),
    ("terminal_close", {"terminal": "renamed"}),
    ("vault_write", {"path": "plan", "content": _NOTE}),
    ("vault_write", {"path": "other", "content": "See [[plan]]."}),
    ("vault_write", {"path": "plan", "content": "again"}),
    ("vault_patch", {"path": "plan", "find": "Drain", "replace": "Empty"}),
    ("vault_search", {"query": "queue unheard"}),
    ("vault_read", {"path": "plan"}),
    ("vault_read", {"path": "plan", "max_chars": 10}),
    ("vault_list", {}),
    ("vault_history", {"path": "plan"}),
    ("vault_health", {}),
    ("vault_resources", {}),
    ("vault_resource", {"uri": "vault:///plan.md"}),
    ("vault_delete", {"path": "other"}),
    ("vault_log", {}),
    ("peer_announce", {"summary": "on a tour"}),
    ("peer_send", {"to": "user", "text": "Hello."}),
    ("peer_send", {"to": "*", "text": "Hello."}),
    ("peer_list", {"all": True}),
    ("peer_inbox", {}),
    ("peer_messages", {}),
    ("link_list", {}),
    ("link_add", {"name": "far", "destination": "-"}),
    ("link_invite", {"name": "far", "id": "1", "node": "2", "secret": "3"}),
    ("link_remove", {"name": "far"}),
    ("worker_status", {}),
    ("worker_usage", {}),
    ("terminal_history", {"failed": False, "query": "seq", "limit": 5}),
    ("terminal_lost", {}),
    ("vault_move", {"path": "plan", "to": "moved"}),
    ("vault_briefing", {}),
    ("session_briefing", {"max_chars": 1000}),
    ("link_dial", {"name": "far"}),
    ("attention_list", {}),
    ("approval_list", {}),
]
_ROUTES = {
    "GET": "/hello /healthz /readyz /status /metrics /stop /restart / /ui /ui/api/timeline /ui/api/crashes",
    "POST": "/mcp /ui/code /ui/login /ui/hello /ui/pair",
}
"""`/stop` and `/restart` show themselves by refusing a GET. The nodes' test uses the routes of links."""
_UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


def tour(hive):
    shim = hive.start().shim("--name", "tourist")
    shim.call("vault_write", path="first", content="The vault has a repository once this is committed.")
    wait_until(lambda: shim.call("vault_health")["pending"] == 0)
    other = hive.shim("--name", "other")
    other.call("peer_announce", summary="watching")
    shim.call("peer_list")
    other.call("peer_send", to="tourist", text="Welcome.", priority="low")
    for number, (tool, arguments) in enumerate(_CALLS):
        key = f"tour-{number:02}"
        reply = _once_indexed(shim, tool, _key=key, **arguments)
        yield f"call {key} {tool} answers {reply.get('error', 'ok')}"
        yield from (f"fact {line}" for line in shape(reply.facts, tool))
        if fingerprint := _fingerprint(hive, key):
            yield f"call {key} {tool} has the fingerprint {fingerprint}"
    for method, paths in _ROUTES.items():
        yield from (f"route {method} {path} {hive.http(path, method)[0]}" for path in paths.split())
    for path in ("/session", "/stream"):
        yield f"route WebSocket {path} {hive.http(path, headers=_UPGRADE)[0]}"
    yield from (f"fact {line}" for line in shape(hive.status(), "/status"))
    metrics = re.findall(r"^# TYPE (hive_.*)", hive.http("/metrics")[1], re.MULTILINE)
    yield from (f"metric {metric}" for metric in metrics if "_created " not in metric)


def _once_indexed(shim, tool, /, **arguments):
    return wait_until(lambda: "indexing" not in (reply := shim.attempt(tool, **arguments)).facts and reply)


def _fingerprint(hive, key):
    """A call that is sent again across an upgrade must match the one that is stored."""
    with contextlib.closing(sqlite3.connect(hive.home / "hive.db")) as database:
        stored = hashlib.sha256(key.encode()).hexdigest()[:32]
        row = database.execute("SELECT hex(fingerprint) FROM keys WHERE key = ?", (stored,)).fetchone()
    return row and row[0]
