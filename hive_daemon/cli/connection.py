"""A command's connection to the core. It imports little, since `hive run` and `hive ls` wait for it."""

from __future__ import annotations

import queue
from contextlib import closing

from hive_common.calls import Pending
from hive_common.client import Client
from hive_daemon.base.results import Result

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from hive_common.home import StrPath


class Hive(Client):
    """The core as the user's own client: through the daemon, or in this process if none can run."""

    def call(self, tool: str, /, **arguments: Any) -> Result:
        """Raises the failure of a call that fails."""
        answers: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.submit(pending := Pending(tool, arguments, lambda text, _: answers.put(text)))
        try:
            return Result.parse(answers.get()).checked()
        except KeyboardInterrupt:
            self.calls.cancel(pending)
            raise


def connect(home: StrPath, *, autostart: bool = True) -> closing[Hive]:
    return closing(Hive(str(home), {"transport": "cli", "client": "hive"}, autostart=autostart))


def call(home: StrPath, tool: str, /, **arguments: Any) -> Result:
    """One call, on a connection of its own."""
    with connect(home) as hive:
        return hive.call(tool, **arguments)
