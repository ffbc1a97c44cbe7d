"""A command's end of a stream to a node, or to this machine itself."""

import contextlib
import json
import socket
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from hive_daemon.base.errors import HiveError
from hive_daemon.cli.output import remark, strip_controls
from hive_daemon.links.streams import services
from hive_daemon.links.streams.packets import Packets, ServiceRequest, out_of_turn, socket_pair

_TIDYING_S = 0.2
_CLOSING_S = 2
_CONFIRMING_S = 45


class NodeStream(Packets):
    """It resumes after a broken link or a restart of this machine's daemon, as a forwarded port does."""

    def __init__(self, home: Path, node: str | None, request: ServiceRequest) -> None:
        self._abort: Callable[[], object] | None = None
        if node is None:
            ours, self._thread = services.start(home)
            super().__init__(ours)
        else:
            ours, theirs = socket_pair()
            super().__init__(ours, node)
            self._carry(home, node, theirs)
        self.send(request)

    def fifo_path(self) -> str:
        """The answer to a request for input or output."""
        if isinstance(made := self.receive(), bytes) or made["op"] != "fifo":
            raise out_of_turn()
        return made["path"]

    def close(self, *, confirm: bool = False) -> None:
        """With `confirm`, `trouble` stays None only if the other end still had the stream."""
        if self._abort:
            self._abort()
            self._thread.join(_CONFIRMING_S if confirm else _CLOSING_S)
            if self._thread.is_alive():
                self.trouble = HiveError("unreachable", "The link did not come back in time.")
        with contextlib.suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        self._thread.join(_TIDYING_S)

    def _carry(self, home: Path, node: str, connection: socket.socket) -> None:
        import asyncio

        from hive_daemon.base.clock import Clock
        from hive_daemon.base.race import race
        from hive_daemon.cli.attach.remote import connect_to_daemon
        from hive_daemon.links.forwarder import Forwarder
        from hive_daemon.links.pipe import expect_bulk

        expect_bulk()

        def failed(error: HiveError) -> None:
            self.trouble = error

        loop, clock, aborted = asyncio.new_event_loop(), Clock(), asyncio.Event()
        forwarder = Forwarder(partial(connect_to_daemon, home, "/forward"), clock, node, 0, failed)
        work = race(forwarder.forward(connection, aborted), clock.run())
        self._abort = partial(loop.call_soon_threadsafe, aborted.set)
        self._thread = threading.Thread(target=loop.run_until_complete, args=(work,), daemon=True)
        self._thread.start()


def output_on(home: Path, node: str, *words: str, codes: tuple[int, ...] = (0,)) -> Iterator[bytes]:
    """The output of `hive WORDS` on a node. Any exit code but `codes` is a failure."""
    with contextlib.closing(NodeStream(home, node, {"op": "report", "words": list(words)})) as stream:
        while isinstance(packet := stream.receive(), bytes):
            yield packet
    if packet["op"] != "exit":
        raise out_of_turn()
    said = f"On {node}: {strip_controls(packet['stderr']).strip().removeprefix('hive: ')}"
    if packet["code"] not in codes:
        raise HiveError("invalid", said)
    if packet["stderr"]:
        remark(said)


def json_on(home: Path, node: str, *words: str, codes: tuple[int, ...] = (0,)) -> Any:
    try:
        return json.loads(b"".join(output_on(home, node, *words, "--json", codes=codes)))
    except ValueError:
        raise HiveError("internal", f"`hive {words[0]}` on {node} gave no report. Run it there.") from None
