"""Tells a core that another process has written to the database.

The daemon listens on a socket in the home, and a fallback sends it an empty datagram after storing
mail. Fallbacks poll, and so does a daemon that can have no such socket, as on Windows. A ring
carries no data, so a lost or stray one costs only time.
"""

import asyncio
import contextlib
import socket
import sys
from collections.abc import Callable
from pathlib import Path

from hive_daemon.capability import Context
from hive_daemon.keeper.system.addresses import short_address
from hive_daemon.store.faults import FAULTS

SOCKET_FILE = "peers.sock"
_POLL_S = 0.05
_LOST_RING_S = 5  # For a fallback that was killed between its commit and its ring.


def ring(context: Context) -> None:
    if context.mode == "fallback":
        path = context.home / SOCKET_FILE
        # This fails if no daemon listens, or if a frozen one has been rung often enough.
        with contextlib.suppress(OSError), _new_socket() as bell, short_address(path) as address:
            bell.sendto(b"", address)


async def watch(context: Context, on_change: Callable[[], None]) -> None:
    with contextlib.ExitStack() as stack:
        bell = seen = None
        if context.mode == "daemon":
            with contextlib.suppress(OSError):
                bell = _listen(stack, context.home / SOCKET_FILE)
        while True:
            with contextlib.suppress(*FAULTS):  # The next round tries again.
                # SQLite changes this number when any other connection commits.
                if (version := context.store.query("PRAGMA data_version")[0][0]) != seen:
                    on_change()
                    seen = version
            if bell is None:
                await asyncio.sleep(_POLL_S)
            else:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_LOST_RING_S):
                        await asyncio.get_running_loop().sock_recv(bell, 1)


def _listen(stack: contextlib.ExitStack, path: Path) -> socket.socket:
    bell = stack.enter_context(_new_socket())
    path.unlink(missing_ok=True)
    with short_address(path) as address:
        bell.bind(address)
    stack.callback(path.unlink, missing_ok=True)
    path.chmod(0o600)
    return bell


def _new_socket() -> socket.socket:
    if sys.platform == "win32":
        raise OSError("Windows has no local datagram sockets")
    bell = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    bell.setblocking(False)
    return bell
