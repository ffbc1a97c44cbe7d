"""A bare viewer on the daemon's WebSocket, written from the protocol's description."""

import json
import socket
import struct
import time
import uuid

from websockets.sync.client import connect


class Wire:
    def __init__(self, sandbox, terminal=None, **fields):
        self.socket = connect(
            f"ws://127.0.0.1:{sandbox.port}/stream",
            additional_headers={"Authorization": f"Bearer {sandbox.token}"},
            ping_interval=None,
            max_queue=None,
            proxy=None,
        ).__enter__()
        self.output, self.snapshots, self.messages = bytearray(), [], {}
        self.cursor, self.received_bytes = fields.get("cursor"), 0
        self._part = b""
        if terminal:
            self.send("subscribe", **{"terminal": terminal, "viewer": uuid.uuid4().hex} | fields)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()

    def cut(self):
        """Vanish without a goodbye."""
        try:
            self.socket.socket.shutdown(socket.SHUT_RDWR)
        except OSError:
            return

    def send(self, kind, **fields):
        self.socket.send(json.dumps({"type": kind, **fields}))

    def type(self, offset, keys):
        self.socket.send(struct.pack(">Q", offset) + keys)

    def step(self, ack=True):
        frame = self.socket.recv(30)
        if isinstance(frame, str):
            message = json.loads(frame)
            self.messages[message["type"]] = message
            return
        kind, cursor = struct.unpack_from(">Bq", frame)
        if kind == 0:
            assert cursor == self.cursor, "a gap or a repeat"
            self.output += frame[9:]
            self.cursor += len(frame) - 9
        else:
            self._part, self.cursor = self._part + frame[9:], cursor
            if cursor >= 0:
                self.snapshots.append(self._part)
                self._part = b""
        self.received_bytes += len(frame)
        if ack:
            self.ack()

    def ack(self):
        self.send("ack", bytes=self.received_bytes)

    def until(self, condition, ack=True, timeout_s=60):
        deadline = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline, f"timed out after {self.messages}, {self.output[-200:]}"
            self.step(ack)
        return self

    def expect(self, kind, ack=True):
        """The next message of this type."""
        self.until(lambda: kind in self.messages, ack)
        return self.messages.pop(kind)

    def sees(self, text):
        return self.until(lambda: text in b"".join(self.snapshots) + self.output)
