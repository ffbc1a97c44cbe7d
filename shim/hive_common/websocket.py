"""The client half of RFC 6455, for text messages to the daemon.

A library would double the shim's start-up time and memory. The daemon has proved who it is before
this speaks, offers no extensions and sends neither pings nor fragments.
"""

from __future__ import annotations

import contextlib
import socket
from _thread import allocate_lock

from hive_common.handshake import Unavailable, VerifiedConnection

# The key and the mask defend proxies against scripts in browsers. Neither is on this path, and a
# mask of zeros saves a pass over every message.
_UPGRADE = (
    "Upgrade: websocket\r\nConnection: Upgrade\r\n"
    "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: aGl2ZS1zaGltLWNsaWVudA==\r\n"
)
_MASK = bytes(4)
_FINAL, _MASKED, _TEXT = 0x80, 0x80, 0x1


class WebSocket:
    def __init__(self, connection: VerifiedConnection, path: str) -> None:
        self._socket = connection.socket
        try:
            status, _ = connection.request("GET", path, _UPGRADE)
            if status != 101:
                refused = "token" if status == 401 else "session"
                raise Unavailable(f"the daemon refused the {refused} (HTTP {status})")
        except (OSError, ValueError):
            self._socket.close()
            raise
        self._socket.settimeout(None)
        self._reader = self._socket.makefile("rb")
        self._writing = allocate_lock()

    def send(self, payload: bytes) -> None:
        """Blocks while the daemon does not read, until `shutdown`."""
        size = len(payload)
        if size < 126:
            length = bytes([_MASKED | size])
        elif size < 2**16:
            length = bytes([_MASKED | 126]) + size.to_bytes(2)
        else:
            length = bytes([_MASKED | 127]) + size.to_bytes(8)
        with self._writing:
            self._socket.sendall(bytes([_FINAL | _TEXT]) + length + _MASK + payload)

    def receive(self) -> bytes:
        kind, size = self._read(2)
        if kind != _FINAL | _TEXT:
            raise ConnectionResetError
        if size >= 126:
            size = int.from_bytes(self._read(2 if size == 126 else 8))
        return self._read(size)

    def shutdown(self) -> None:
        """Wake every thread that is blocked on this socket."""
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self.shutdown()
        with self._writing:
            self._reader.close()
            self._socket.close()

    def _read(self, size: int) -> bytes:
        data = self._reader.read(size)
        if len(data) < size:
            raise ConnectionResetError
        return data
