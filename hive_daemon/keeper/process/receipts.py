"""Applies each keyed request at most once, in bounded memory.

Only the newest receipts are kept. Every attempt at a call carries the time at which the call was first
issued, so a key that is unknown and no younger than a forgotten one may be a repeat, and is refused.
"""

import time
from collections import deque
from collections.abc import Callable

from hive_daemon.keeper.protocol import Receipt
from hive_daemon.keeper.wire import Refusal

KEPT = 2048


class Receipts:
    def __init__(self) -> None:
        self.by_key: dict[str, Receipt] = {}
        self._issued: deque[tuple[str, float]] = deque()
        self._forgotten_until = 0.0

    def once(self, key: str, issued_at: float, effect: Callable[[], Receipt]) -> Receipt:
        """The receipt of `effect`, which runs only for a new key. A refusal is raised every time."""
        if receipt := self.by_key.get(key):
            if receipt.refusal:
                raise Refusal(*receipt.refusal)
            return receipt
        # The second comparison keeps a clock that was set back from locking everybody out.
        if issued_at <= self._forgotten_until <= time.time():
            message = "This call is a late repeat and was not applied again. Read the terminal."
            raise Refusal("conflict", message)
        self._issued.append((key, issued_at))
        if len(self._issued) > KEPT:
            forgotten, forgotten_at = self._issued.popleft()
            del self.by_key[forgotten]
            self._forgotten_until = max(self._forgotten_until, forgotten_at)
        try:
            receipt = self.by_key[key] = effect()
        except Exception as error:  # Even a bug gets a receipt: half of the effect may have happened.
            refusal = Refusal.of(error)
            self.by_key[key] = Receipt(0, refusal=[refusal.code, refusal.message])
            raise
        return receipt
