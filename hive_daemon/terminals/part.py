"""What the parts of the terminals capability have in common."""

from typing import NamedTuple

from hive_daemon.base.call import Call
from hive_daemon.base.tool import Arguments
from hive_daemon.capability import Context
from hive_daemon.terminals.keepers import Keepers
from hive_daemon.terminals.registry import Registry, TerminalRecord
from hive_daemon.terminals.transcript import Transcript


class Shared(NamedTuple):
    context: Context
    registry: Registry
    keepers: Keepers


class Part:
    def __init__(self, shared: Shared) -> None:
        self._context, self._registry, self._keepers = shared

    def _owner(self, record: TerminalRecord) -> str:
        return (record.owner and self._context.directory.name_of(record.owner)) or record.owner_name

    async def _transcript(
        self, call: Call[Arguments], record: TerminalRecord, cols: int, rows: int
    ) -> Transcript:
        """A terminal's output as the caller may see it."""
        return Transcript(await self._context.guard.journal(call.caller, record.folder), cols, rows)
