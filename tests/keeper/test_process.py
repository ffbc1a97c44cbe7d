"""A real keeper, reached over its socket with no daemon."""

import asyncio
import os
import stat

import pytest

from hive_daemon.keeper import system
from hive_daemon.keeper.client import KeeperClient
from hive_daemon.keeper.disk.folder import EndedTerminal
from hive_daemon.keeper.disk.journal import Journal
from hive_daemon.keeper.protocol import Launch, RepaintOp, ResizeOp, Wait
from hive_daemon.keeper.wire import Refusal


class FutureOp(RepaintOp):
    op = "from_the_future"


def test_keeper_withstands_bad_clients(tmp_path):
    async def scenario(spawner):
        launch = Launch(str(tmp_path), str(tmp_path), {"PATH": os.environ["PATH"]}, "head -n1")
        await spawner.spawn(launch)
        client = await KeeperClient.connect(tmp_path)
        try:
            with pytest.raises(Refusal, match="already has a keeper"):
                await spawner.spawn(launch)
            assert {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.rglob("*")} == {0o600, 0o700}
            with system.connect(tmp_path) as rude:
                rude.setblocking(True)
                rude.sendall(b"GET / HTTP/1.1\r\n\r\n")
                assert rude.recv(1) == b""
            for op, code in ((FutureOp(), "unsupported"), (ResizeOp(None, None, True), "internal")):
                with pytest.raises(Refusal) as refused:
                    await client.request(op)
                assert refused.value.code == code
            last, _ = await asyncio.gather(client.wait(Wait()), client.type("viewer", 0, b"hello\n"))
            return last
        finally:
            await client.end(person=True)
            client.close()

    async def with_spawner():
        spawner = system.create_spawner("auto")
        try:
            return await scenario(spawner)
        finally:
            await spawner.close()

    last = asyncio.run(with_spawner())
    assert (last.state, last.exit_code) == ("exited", 0) and EndedTerminal.load(tmp_path).status == last
    assert Journal(tmp_path).read(0, last.end).data == b"hello\r\nhello\r\n"
