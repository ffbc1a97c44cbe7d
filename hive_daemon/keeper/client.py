"""The asyncio side of a keeper's socket. One connection carries any number of requests at once."""

import asyncio
import contextlib
from pathlib import Path
from typing import Self

from hive_daemon.keeper import protocol, system
from hive_daemon.keeper.channel import Channel, KeeperGone
from hive_daemon.keeper.protocol import Grid, Receipt, RunRequest, Snapshot, Status, Wait
from hive_daemon.keeper.wire import Refusal

__all__ = ["KeeperClient", "KeeperGone"]


class KeeperClient(Channel):
    """Methods raise `KeeperGone`, and `Refusal`, whose `applied` says what became of the request.

    Closing it drops any hold taken through it. The terminal lives on.
    """

    @classmethod
    async def connect(cls, folder: Path) -> Self:
        try:
            sock = system.connect(folder)
        except (FileNotFoundError, ConnectionError) as error:
            raise KeeperGone from error
        except OSError as error:
            raise Refusal("unreachable", f"Cannot reach the terminal's keeper: {error}.") from error
        _, client = await asyncio.get_running_loop().create_connection(cls, sock=sock)
        return client

    async def wait(self, wait: Wait) -> Status:
        return (await self.request(protocol.WaitOp(wait), wait.timeout_s)).status

    async def status(self) -> Status:
        return await self.wait(Wait(timeout_s=0))

    async def screen(self) -> Grid:
        return (await self.request(protocol.ScreenOp())).grid

    async def variables(self) -> protocol.Variables:
        return await self.request(protocol.VariablesOp(), takes_s=1)

    async def snapshot(self, scrollback_rows: int = 0) -> Snapshot:
        return await self.request(protocol.SnapshotOp(scrollback_rows=scrollback_rows))

    async def type(self, viewer: str, offset: int, data: bytes, size: tuple[int, int] | None = None) -> int:
        """Deliver a person's keys, which start at `offset` of all that this viewer has typed.

        Bytes delivered before are skipped, and the offset to go on from is returned. New bytes hold the
        terminal for a few seconds and give it the viewer's `size` (columns, rows).
        """
        return (await self.request(protocol.TypeOp(viewer, offset, size, data))).offset

    async def run(
        self, key: str, issued_at: float, request: RunRequest, wait: Wait
    ) -> tuple[Receipt, Status]:
        """Give the shell a command, once per key, and wait for it."""
        kind = protocol.RunInsideOp if request.inside else protocol.RunOp
        return await self.apply(kind(key, issued_at, **vars(request), wait=wait))

    async def receipt(self, key: str) -> Receipt | None:
        return (await self.request(protocol.ReceiptOp(key))).receipt

    async def end(self, *, person: bool, if_idle_s: float | None = None) -> None:
        """End every process of the terminal; with `if_idle_s`, only a shell unused for so long."""
        with contextlib.suppress(KeeperGone):
            await self.request(protocol.EndOp(person, if_idle_s))

    async def apply(self, op: protocol.RunOp | protocol.SendOp) -> tuple[Receipt, Status]:
        """Have the keeper do this, once per key, and wait for what follows."""
        outcome = await self.request(op, op.wait.timeout_s)
        assert outcome.receipt is not None
        return outcome.receipt, outcome.status
