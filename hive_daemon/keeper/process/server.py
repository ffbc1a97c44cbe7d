"""The keeper's side of its socket. A client that stops reading delays nobody, and is dropped in the end."""

import contextlib
import hmac
import socket
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from hive_daemon.keeper.process.loop import Loop
from hive_daemon.keeper.protocol import Failure
from hive_daemon.keeper.system.interface import Listener
from hive_daemon.keeper.values import Value
from hive_daemon.keeper.wire import FRAME_MAX_BYTES, Frame, FrameError, FrameParser, Refusal

_CONNECTIONS_MAX = 200
_UNSENT_MAX_BYTES = 2 * FRAME_MAX_BYTES
_RECEIVE_BYTES = 64 * 1024
_FAREWELL_S = 1.0


class Asker(NamedTuple):
    """Where the answer to one request goes."""

    connection: "KeeperConnection"
    request_id: int

    def attempt(self, action: Callable[[], Value | None]) -> None:
        """Reply with what `action` returns or raises. None means that a wait will reply."""
        try:
            if value := action():
                self.connection.send(value.pack(self.request_id))
        except Exception as error:
            refusal = Refusal.of(error)
            self.connection.send(Failure(refusal.code, refusal.message).pack(self.request_id))
            if refusal is not error:
                raise


class KeeperServer:
    def __init__(
        self,
        listener: Listener,
        loop: Loop,
        on_frame: Callable[[Asker, Frame], Value | None],
        on_close: "Callable[[KeeperConnection], None]",
    ) -> None:
        self.listener = listener
        self.loop = loop
        self.on_frame = on_frame
        self.on_close = on_close
        self.connections: set[KeeperConnection] = set()
        listener.socket.setblocking(False)
        loop.watch(listener.socket.fileno(), self._accept)

    def close(self) -> None:
        self.listener.socket.close()
        for connection in list(self.connections):
            connection.finish()

    def _accept(self) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            sock, _ = self.listener.socket.accept()
            if len(self.connections) < _CONNECTIONS_MAX:
                self.connections.add(KeeperConnection(self, sock))
            else:
                sock.close()


class KeeperConnection:
    def __init__(self, server: KeeperServer, sock: socket.socket) -> None:
        self._server = server
        self._socket = sock
        self._parser = FrameParser()
        self._unsent = bytearray()
        self._greeting = b""
        self._open = True
        sock.setblocking(False)
        server.loop.watch(sock.fileno(), self._receive)

    def send(self, frame: bytes) -> None:
        was_idle = not self._unsent
        self._unsent += frame
        if len(self._unsent) > _UNSENT_MAX_BYTES:
            self._close()
        elif was_idle and self._write() and self._unsent:
            self._server.loop.watch(self._socket.fileno(), self._receive, self._drain)

    def finish(self) -> None:
        """Hand over the last answers before the keeper exits."""
        with contextlib.suppress(OSError):
            self._socket.settimeout(_FAREWELL_S)
            self._socket.sendall(self._unsent)
        self._socket.close()

    def _drain(self) -> None:
        if self._write() and not self._unsent:
            self._server.loop.watch(self._socket.fileno(), self._receive)

    def _write(self) -> bool:
        try:
            del self._unsent[: self._socket.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self._close()
        return self._open

    def _receive(self) -> None:
        try:
            if not (data := self._socket.recv(_RECEIVE_BYTES)):
                raise ConnectionResetError
            frames = self._parser.feed(self._after_greeting(data))
        except BlockingIOError:
            return
        except (OSError, FrameError):
            self._close()
            return
        for frame in frames:
            if self._open:
                asker = Asker(self, frame.fields.get("id", 0))
                asker.attempt(partial(self._server.on_frame, asker, frame))

    def _after_greeting(self, data: bytes) -> bytes:
        expected = self._server.listener.greeting
        if missing := len(expected) - len(self._greeting):
            self._greeting += data[:missing]
            if len(data) >= missing and not hmac.compare_digest(self._greeting, expected):
                raise FrameError("wrong greeting")
        return data[missing:]

    def _close(self) -> None:
        if self._open:
            self._open = False
            self._server.loop.forget(self._socket.fileno())
            self._socket.close()
            self._server.connections.discard(self)
            self._server.on_close(self)
