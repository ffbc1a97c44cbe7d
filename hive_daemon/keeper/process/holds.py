"""A person's hold on a terminal. Each belongs to a connection, so none outlives its viewer."""

import math
import time

from hive_daemon.keeper.wire import Refusal

TYPING_HOLDS_S = 3.0


class Holds:
    def __init__(self) -> None:
        self._until: dict[object, float] = {}
        """When each connection's hold runs out: never, if it has taken the terminal."""

    def take(self, connection: object, taken: bool) -> None:
        self._until[connection] = math.inf if taken else 0

    def typed(self, connection: object) -> None:
        self._until[connection] = max(self._until.get(connection, 0), time.monotonic() + TYPING_HOLDS_S)

    def drop(self, connection: object) -> bool:
        """Returns whether the connection had any hold."""
        return bool(self._until.pop(connection, 0))

    def held(self) -> bool:
        return bool(self._until) and time.monotonic() < max(self._until.values())

    def check(self, *, person: bool = False) -> None:
        if not person and self.held():
            doing = "has taken over" if math.inf in self._until.values() else "is typing in"
            raise Refusal(
                "held",
                f"A person {doing} this terminal, so nothing was done. You can still read and wait; "
                "try again later, or use another terminal.",
            )
