"""Requests to the daemon about itself."""

import json
from pathlib import Path
from typing import Any

from hive_common.autostart import ANSWER_TIMEOUT_S, reach
from hive_common.handshake import Unavailable, VerifiedConnection


def await_daemon(home: Path, *, start: bool = True) -> VerifiedConnection:
    """The daemon's port and token, as a closed connection. Raises `OSError` if none comes to answer."""
    daemon = reach(home, start=start)
    daemon.socket.close()
    return daemon


def request(home: Path, method: str, path: str) -> tuple[int, bytes]:
    """Reaches a daemon of any version, and starts none. Raises `OSError`, whose text says why."""
    connection = VerifiedConnection(home, ANSWER_TIMEOUT_S, any_version=True)
    with connection.socket:
        return connection.request(method, path)


def fetch_status(home: Path) -> dict[str, Any]:
    code, body = request(home, "GET", "/status")
    if code != 200:
        raise Unavailable(f"the daemon answered with HTTP {code}")
    return dict(json.loads(body))


def status_if_running(home: Path) -> dict[str, Any]:
    """Empty if no daemon answers."""
    try:
        return fetch_status(home)
    except OSError:
        return {}
