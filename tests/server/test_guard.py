import json
import stat

import psutil
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.support.sandbox import JSON_POST
from tests.support.waiting import wait_until

PROTECTED = [
    ("POST", "/mcp"),
    ("GET", "/status"),
    ("GET", "/metrics"),
    ("POST", "/stop"),
    ("POST", "/restart"),
]


def open_socket(hive, path, **options):
    return connect(f"ws://127.0.0.1:{hive.port}{path}", proxy=None, **options)


@pytest.mark.parametrize(("method", "path"), [*PROTECTED, ("GET", "/no-such-route")])
def test_a_missing_or_wrong_token_gets_401(shared, method, path):
    for value in (
        None,
        "Bearer wrong",
        "Bearer ",
        "Bearer é",
        f"Bearer {shared.token}x",
        f"Basic {shared.token}",
    ):
        headers = {"Authorization": value} if value else {}
        assert shared.http(path, method, headers=headers, token=False)[0] == 401


@pytest.mark.parametrize("path", ["/session", "/stream"])
def test_websockets_need_the_token_too(shared, path):
    with pytest.raises(InvalidStatus) as refusal:
        open_socket(shared, path, additional_headers={"Authorization": "Bearer wrong"})
    assert refusal.value.response.status_code == 401


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/hello"])
def test_public_routes_give_away_nothing(shared, path):
    code, body = shared.http(path, token=False)
    assert code == 200
    assert shared.token not in body


@pytest.mark.parametrize(
    "headers",
    [{"Host": "hive.example"}, {"Host": "127.0.0.1:1"}, {"Origin": "http://localhost:1"}, {"Origin": "null"}],
)
def test_other_hosts_and_origins_are_refused_even_with_the_token(shared, headers):
    assert shared.http("/status", headers=headers)[0] == 403


def test_the_daemon_listens_on_loopback_only_and_its_files_are_private(shared):
    sockets = psutil.Process(shared.pid).net_connections()
    assert {tuple(s.laddr) for s in sockets if s.status == "LISTEN"} == {("127.0.0.1", shared.port)}
    assert shared.port < 32768
    assert stat.S_IMODE(shared.home.stat().st_mode) == 0o700
    for name in ("daemon.token", "hive.db", "logs/daemon.jsonl"):
        assert stat.S_IMODE((shared.home / name).stat().st_mode) == 0o600


def test_an_oversized_or_malformed_post_is_refused(shared):
    assert shared.http("/mcp", "POST", "{", JSON_POST)[0] == 400
    assert shared.http("/mcp", "POST", None, JSON_POST | {"Content-Length": str(5 * 2**20)})[0] == 413
    assert not shared.post_call("worker_status", {}).is_error


@pytest.mark.parametrize("frame", ["{", "[]", '{"op":"call"}', '{"op":"hello","transport":7}', b"bytes"])
def test_a_malformed_session_is_closed(shared, frame):
    with open_socket(
        shared, "/session", additional_headers={"Authorization": f"Bearer {shared.token}"}
    ) as socket:
        socket.send(frame)
        with pytest.raises(ConnectionClosed):
            socket.recv(30)
    assert shared.is_ready()


def test_rotating_the_token_ends_the_old_one_and_needs_no_editor_restart(hive):
    shim = hive.start().shim()
    shim.call("terminal_run", command="KEPT=yes")
    old = {"Authorization": f"Bearer {hive.token}"}
    with open_socket(hive, "/session", additional_headers=old) as socket:
        socket.send(json.dumps({"op": "hello", "transport": "cli"}))
        socket.recv(30)
        hive.cli("token", "rotate")
        with pytest.raises(ConnectionClosed):
            socket.recv(30)
    assert hive.http("/status", headers=old)[0] == 401
    assert shim.call("terminal_run", command="echo $KEPT").body.strip() == "yes"
    assert shim.call("worker_status")["mode"] == "daemon"

    token = hive.token
    (hive.home / "daemon.token").unlink()
    wait_until((hive.home / "daemon.token").exists)
    assert hive.token == token
