"""Opens a connection to the daemon, and to nothing else that may be listening on its port.

The listener must first prove that it holds the token. The proof covers the port, so it cannot be
relayed from the real daemon, and the token then travels on the very connection that gave the proof.
"""

from __future__ import annotations

import hmac
import json
import os
import socket

from hive_common.home import read_port, read_token
from hive_common.protocol import SUPPORTED_VERSIONS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from hive_common.home import StrPath

_MAX_HEAD_BYTES = 16 * 1024
_MAX_HELLO_BYTES = 4096
_MAX_BODY_BYTES = 16 * 2**20


class Unavailable(ConnectionError):
    """No usable daemon; the text says why."""


class Absent(Unavailable):
    """Nothing listens, so starting a daemon may help."""


class Silent(Unavailable):
    """Something listens and does not answer: a daemon that is frozen, or still starting."""


def proof(token: str, nonce: str, port: int) -> str:
    return hmac.digest(token.encode(), f"hive-hello:{nonce}:{port}".encode(), "sha256").hex()


def parse_response(received: bytes | bytearray, max_bytes: int) -> tuple[int, bytes] | None:
    """The status and body of an HTTP response, or None while it is incomplete."""
    if (end := received.find(b"\r\n\r\n")) < 0:
        if len(received) > _MAX_HEAD_BYTES:
            raise ValueError("not an HTTP response")
        return None
    head = received[:end].lower()
    length = int(head.partition(b"\r\ncontent-length:")[2].partition(b"\r\n")[0] or 0)
    if length > max_bytes:
        raise ValueError("the response is too long")
    return (int(head[9:12]), bytes(received[end + 4 :])) if len(received) >= end + 4 + length else None


class VerifiedConnection:
    """An HTTP connection whose other end holds the token. `socket` may be upgraded to a WebSocket."""

    def __init__(self, home: StrPath, timeout_s: float, *, any_version: bool = False) -> None:
        port, token = read_port(home), read_token(home)
        if port is None:
            raise Absent("no daemon is running")
        self.port, self.token = port, token or ""
        self.socket = socket.socket()
        try:
            self.socket.settimeout(timeout_s)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.socket.connect(("127.0.0.1", port))
            version = self._challenge()
            if version not in SUPPORTED_VERSIONS and not any_version:
                raise Unavailable(
                    f"the daemon speaks hive_protocol_version {version}, which this client does not; "
                    "restart whichever of the daemon and the editor is older"
                )
        except OSError as error:
            self.socket.close()
            if isinstance(error, Unavailable):
                raise
            if isinstance(error, TimeoutError):
                raise Silent(f"the daemon on port {port} does not answer") from None
            raise Absent("no daemon is running") from None

    def request(self, method: str, path: str, headers: str = "") -> tuple[int, bytes]:
        """Send a request with the token. `headers` is whole lines."""
        return self._exchange(
            method, path, f"Authorization: Bearer {self.token}\r\n{headers}", _MAX_BODY_BYTES
        )

    def _challenge(self) -> object:
        nonce = os.urandom(16).hex()
        try:
            hello = json.loads(self._exchange("GET", f"/hello?nonce={nonce}", "", _MAX_HELLO_BYTES)[1])
            if self.token and hmac.compare_digest(hello["proof"], proof(self.token, nonce, self.port)):
                return hello["hive_protocol_version"]
        except (ValueError, LookupError, TypeError, RecursionError):
            pass
        raise Unavailable(f"the listener on port {self.port} did not prove that it holds this home's token")

    def _exchange(self, method: str, path: str, headers: str, max_bytes: int) -> tuple[int, bytes]:
        self.socket.sendall(
            f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1:{self.port}\r\n{headers}\r\n".encode()
        )
        received = bytearray()
        while not (response := parse_response(received, max_bytes)):
            if not (data := self.socket.recv(65536)):
                raise ConnectionResetError
            received += data
        return response
