"""The secret that a client sends ahead of its frames, where no file permission guards the keeper's socket."""

import socket

import pytest

from hive_daemon.keeper.process.loop import Loop
from hive_daemon.keeper.process.server import KeeperServer
from hive_daemon.keeper.system.interface import Listener
from hive_daemon.keeper.wire import Frame, encode

REQUEST = encode({"id": 1})


@pytest.mark.parametrize(
    ("pieces", "served"),
    [
        ([b"secret" + REQUEST], True),
        ([b"sec", b"ret", REQUEST], True),
        ([b"secre", b"t" + REQUEST], True),
        ([b"sec", b"RET" + REQUEST], False),
        ([REQUEST], False),
    ],
)
def test_only_a_client_with_the_secret_is_served(pieces, served, tmp_path):
    frames, closed, loop = [], [], Loop(tmp_path / "faults.log")
    with socket.create_server(("127.0.0.1", 0)) as sock:
        listener = Listener(sock, b"secret")
        server = KeeperServer(listener, loop, lambda _, frame: frames.append(frame), closed.append)
        with socket.create_connection(sock.getsockname()) as client:
            loop.turn(lambda: None)
            for piece in pieces:
                client.sendall(piece)
                loop.turn(lambda: None)
            server.close()
    assert not (tmp_path / "faults.log").exists()
    assert (frames, len(closed)) == (([Frame({"id": 1})], 0) if served else ([], 1))
