"""What the shim does with an editor's messages, good and bad."""

import json
import queue
import subprocess
import sys
import threading
import time

import pytest

from hive_common.calls import Pending
from hive_common.client import Client
from tests.support.shim import Reply
from tests.support.waiting import wait_until

VERSION = {"io.modelcontextprotocol/protocolVersion": "2026-07-28"}
MODERN = VERSION | {"io.modelcontextprotocol/clientCapabilities": {}}


@pytest.fixture
def shim(shared):
    shim = shared.shim()
    yield shim
    assert shim.call("worker_status")["mode"] == "daemon"
    shim.close()


def test_the_shim_imports_only_the_standard_library_and_no_types():
    modules = "hive_shim.main", "hive_common.autostart", "hive_common.websocket"
    code = f"import sys; before = set(sys.modules); import {', '.join(modules)}\n"
    code += "print(*set(sys.modules) - before)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name.split(".")[0] for name in imported} - sys.stdlib_module_names == {"hive_common", "hive_shim"}
    assert not {"typing", "hive_common.messages"} & set(imported)


def test_tools_are_listed_without_a_daemon_and_in_under_12_kb(hive):
    tools = hive.shim("--no-autostart").request("tools/list")["result"]["tools"]
    assert "terminal_run" in [tool["name"] for tool in tools]
    assert len(json.dumps(tools, separators=(",", ":"))) < 12_000
    assert not hive.home.exists()


def test_both_eras_share_one_pipe(shim):
    assert shim.request("server/discover", {"_meta": MODERN})["result"]["supportedVersions"] == ["2026-07-28"]
    call = {"name": "worker_status"}
    assert shim.request("tools/call", call | {"_meta": MODERN})["result"]["resultType"] == "complete"
    assert "resultType" not in shim.request("tools/call", call)["result"]
    future = dict.fromkeys(VERSION, "2099-01-01")
    assert shim.request("tools/list", {"_meta": future})["error"]["data"]["supported"] == ["2026-07-28"]
    assert shim.request("tools/list", {"_meta": VERSION})["error"]["code"] == -32602
    assert shim.request("no/such")["error"]["code"] == -32601


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (b"{nope", -32700),
        (b"\xff\xfe\xfd", -32700),
        (b"[" * 100_000, -32700),
        (b"[]", -32600),
        (b'{"id":true,"method":"ping"}', -32600),
        (b'{"id":"x","method":5}', -32600),
        (b'{"id":"x","method":"ping","params":{"a":' + b"[" * 200 + b"]" * 200 + b"}}", -32600),
        (b'{"id":"x","method":"tools/call","params":{"name":"terminal_list","arguments":[1]}}', -32602),
        (b'{"id":"x","method":"tools/call","params":{"_meta":3}}', -32602),
    ],
    ids=lambda value: str(value)[:24],
)
def test_malformed_input_gets_an_error(shim, line, code):
    shim.write(line + b"\n")
    assert wait_until(lambda: shim.strays)[0]["error"]["code"] == code


@pytest.mark.parametrize("id_first", [True, False])
def test_an_oversized_request_is_refused_under_its_id(shim, id_first):
    arguments = {"id": 99, "content": "x" * 5 * 2**20}
    request = {"method": "tools/call", "params": {"name": "vault_write", "arguments": arguments}}
    shim.write(json.dumps({"id": "big"} | request if id_first else request | {"id": "big"}).encode() + b"\n")
    [answer] = wait_until(lambda: shim.strays)
    reply = Reply.parse(answer)
    assert (answer["id"], reply["error"], reply["applied"]) == ("big", "too_large", "no")


def test_a_cancelled_call_is_not_answered(shared, shim):
    call = shim.start("peer_inbox", timeout_s=600, _meta={"progressToken": 0})
    assert wait_until(lambda: shim.notifications)[0]["params"]["progressToken"] == 0
    shim.notify("notifications/cancelled", {"requestId": call.id})
    shim.call("peer_send", to=shim.call("peer_list")["you"], text="late")
    assert "late" in [message.get("text") for message in shim.call("peer_inbox")["messages"]]
    assert not call.done()


def test_a_script_that_closes_its_end_still_gets_its_answer(shared):
    shim = shared.shim()
    call = shim.start("worker_status")
    shim.close()
    assert call.result()["mode"] == "daemon"


def test_a_client_that_said_goodbye_does_not_reconnect(shared, unique):
    """The core's answer to the goodbye wakes the supervisor, which must not take it for a lost transport."""
    before, answers = set(threading.enumerate()), queue.SimpleQueue()
    client = Client(str(shared.home), {"transport": "stdio", "name": unique}, autostart=False)
    client.submit(Pending("peer_list", {}, lambda text, _: answers.put(text)))
    assert unique in answers.get(timeout=60)
    time.sleep(1)  # Lets the supervisor go to sleep, as it has in any real shim.
    client.close()
    wait_until(lambda: "supervisor" not in [thread.name for thread in set(threading.enumerate()) - before])

    def lease():
        peers = shared.post_call("peer_list", {"all": True})["peers"]
        return next(peer["lease"] for peer in peers if peer["name"] == unique)

    time.sleep(0.3)
    wait_until(lambda: lease() == "left")
