"""A person's hold on a terminal. Each belongs to a connection, so none outlives its viewer."""

import time

from hive_daemon.keeper.wire import Refusal

TYPING_HOLDS_S = 3.0


class Holds:
    def __init__(self) -> None:
        self._taken: set[object] = set()
        self._typed_at: dict[object, float] = {}

    def take(self, connection: object, taken: bool) -> None:
        if taken:
            self._taken.add(connection)
        else:
            self.drop(connection)

    def typed(self, connection: object) -> None:
        self._typed_at[connection] = time.monotonic()

    def drop(self, connection: object) -> bool:
        """Returns whether the connection had any hold."""
        taken = connection in self._taken
        self._taken.discard(connection)
        return self._typed_at.pop(connection, None) is not None or taken

    def held(self) -> bool:
        last = max(self._typed_at.values()) if self._typed_at else None
        return bool(self._taken) or (last is not None and time.monotonic() - last < TYPING_HOLDS_S)

    def check(self) -> None:
        if self.held():
            doing = "has taken over" if self._taken else "is typing in"
            raise Refusal(
                "held",
                f"A person {doing} this terminal, so nothing was done. You can still read and wait; "
                "try again later, or use another terminal.",
            )
