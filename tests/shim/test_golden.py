"""The session protocol against `released.txt`: frames that release 0.1.0 sent (`>` client, `<` core).

Add to that file; never change a line.
"""

import json
import os
import queue
from pathlib import Path

from websockets.sync.client import connect

from hive_common import client
from hive_common.calls import Pending

LINES = Path(__file__).with_name("released.txt").read_text().splitlines()
HELLO, WAIT, PING, CANCEL, READ, RESUME, RESENT, BYE = (line[2:] for line in LINES if line[0] == ">")
WELCOME, PONG, PROGRESS, RESULT, PUSH, RESTART, CLOSED = (line[2:] for line in LINES if line[0] == "<")


def assert_like(frame, released, *varying):
    """Fields may have been added. The released ones are the same, or of the same type if they vary."""
    new, old = json.loads(frame), json.loads(released)
    for name, value in old.items():
        assert type(new[name]) is type(value) if name in varying else new[name] == value, (name, frame)


class ReleasedCore:
    def __init__(self):
        self.frames = queue.SimpleQueue()

    def open(self, home, reason, deliver):
        self.say = lambda frame: deliver(json.loads(frame))
        return Connection(self.frames)

    def hear(self):
        while (frame := self.frames.get(timeout=30)) == PING:
            self.say(PONG)
        return frame


class Connection:
    def __init__(self, frames):
        self.send = lambda message: frames.put(json.dumps(message))
        self.close = self.join = lambda *_: None


def test_a_client_talks_to_the_released_core(tmp_path, monkeypatch):
    core, heard = ReleasedCore(), []
    monkeypatch.setattr(client, "open_fallback", core.open)
    introduction = {"transport": "stdio", "name": "golden", "client": "editor"}
    shim = client.Client(str(tmp_path), introduction, autostart=False, on_push=heard.append)
    process = ("instance", "pid", "cwd", "env", "fallbacks")

    shim.submit(wait := Pending("peer_inbox", {"timeout_s": 60}, print, on_progress=heard.append))
    assert_like(core.hear(), HELLO, *process)
    assert_like(core.hear(), WAIT.replace(', "waited_s": 0', ""), "key")
    core.say(WELCOME)
    core.say(PROGRESS)
    shim.calls.cancel(wait)
    assert core.hear() == CANCEL
    shim.submit(Pending("vault_read", {"path": "é"}, lambda *result: heard.append(result), key="chosen"))
    assert_like(core.hear(), READ)
    core.say(RESULT)
    core.say(PUSH)
    assert heard == ["waiting for a message", (json.loads(RESULT)["text"], True), json.loads(PUSH)]

    shim.submit(Pending("peer_inbox", {"timeout_s": 60, "after": 5}, print))
    key = json.loads(core.hear())["key"]
    core.say(RESTART)
    assert_like(core.hear(), RESUME, *process)
    assert_like(core.hear(), RESENT.replace(json.loads(RESENT)["key"], key), "waited_s")
    shim.close()
    assert core.hear() == BYE


def test_the_daemon_talks_to_the_released_client(shared):
    url, headers = f"ws://127.0.0.1:{shared.port}/session", {"Authorization": f"Bearer {shared.token}"}
    with connect(url, additional_headers=headers, proxy=None) as socket:

        def hear(op):
            return next(
                frame for frame in iter(lambda: socket.recv(30), None) if json.loads(frame)["op"] == op
            )

        socket.send(HELLO.replace(str(json.loads(HELLO)["pid"]), str(os.getpid())))
        socket.send(WAIT)
        assert_like(hear("welcome"), WELCOME, "resume")
        assert hear("progress") == PROGRESS
        for frame in (CANCEL, PING):
            socket.send(frame)
        assert hear("pong") == PONG
        socket.send(READ)
        assert_like(hear("result"), RESULT, "text")
        shared.post_call("peer_send", {"to": "golden", "text": "hi", "priority": "now"})
        assert_like(push := hear("push"), PUSH, "text", "meta")
        assert json.loads(push)["meta"].keys() >= json.loads(PUSH)["meta"].keys()
        socket.send(BYE)
        assert hear("closing") == CLOSED
