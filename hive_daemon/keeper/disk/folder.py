"""What a keeper leaves in its terminal's folder for those who come when it is gone."""

import contextlib
import json
import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from hive_daemon.keeper.disk.commands import last_command
from hive_daemon.keeper.disk.journal import Journal, open_private
from hive_daemon.keeper.protocol import Grid, Receipt, Status
from hive_daemon.keeper.wire import Fields, Refusal

FORMAT = 1
START_FILE = "start.json"
_END_FILE = "end.json"
_RECEIPTS_FILE = "receipts.json"
_RESERVE_FILE = "reserve"
_RESERVE_BYTES = 8192


def write_document(path: Path, fields: Fields) -> None:
    """Replace a JSON file in one step. Unlike `write_private`, this never waits for the disk to sync."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
    try:
        with open(draft, "wb", opener=open_private) as file:
            file.write(json.dumps({"format": FORMAT, **fields}).encode())
        os.replace(draft, path)
    except OSError:
        draft.unlink(missing_ok=True)
        raise


def read_document(path: Path) -> Fields | None:
    """The file's fields, or None if it is missing or damaged."""
    try:
        fields = json.loads(path.read_bytes())
        newer = fields["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if newer:
        raise Refusal("unsupported", f"{path} was written by a newer hive; upgrade hive to use it")
    return dict(fields)


def claim(folder: Path) -> bool:
    """Become the one keeper that this folder will ever have, and set aside room for an exit code."""
    try:
        (folder / "claimed").touch(0o600, exist_ok=False)
    except FileExistsError:
        return False
    with open(folder / _RESERVE_FILE, "wb", opener=open_private) as file:
        file.write(bytes(_RESERVE_BYTES))
    return True


def has_started(folder: Path) -> bool:
    return (folder / START_FILE).exists()


@dataclass
class EndedTerminal:
    """All that is known of a terminal without a keeper."""

    folder: Path
    status: Status
    grid: Grid | None = None

    @cached_property
    def receipts(self) -> dict[str, Receipt] | None:
        """None if it is not known which requests were applied."""
        fields = read_document(self.folder / _RECEIPTS_FILE) if self.status.state == "exited" else None
        return {key: Receipt.load(item) for key, item in fields["receipts"].items()} if fields else None

    def save(self, receipts: dict[str, Receipt]) -> None:
        """Saves the exit code even on a full disk, and the rest if there is room."""
        with contextlib.suppress(OSError):
            dumped = {key: receipt.dump() for key, receipt in receipts.items()}
            write_document(self.folder / _RECEIPTS_FILE, {"receipts": dumped})
        (self.folder / _RESERVE_FILE).unlink(missing_ok=True)
        essentials = {"status": self.status.dump()}
        try:
            write_document(self.folder / _END_FILE, {**essentials, "grid": self.grid and self.grid.dump()})
        except OSError:
            write_document(self.folder / _END_FILE, essentials)

    @classmethod
    def load(cls, folder: Path) -> "EndedTerminal":
        """`exited` if the keeper saw its program end, otherwise `lost`."""
        try:
            if fields := read_document(folder / _END_FILE):
                grid = fields.get("grid")
                return cls(folder, Status.load(fields["status"]), Grid.load(grid) if grid else None)
            status = Status.load((read_document(folder / START_FILE) or {})["status"])
        except (KeyError, TypeError, AttributeError):
            status = Status("lost")
        if last := last_command(folder):
            status.command, status.cwd = last.text, last.end_cwd or last.cwd or status.cwd
        journal = Journal(folder)
        if tick := journal.last_tick():
            status.cols, status.rows = tick.cols, tick.rows
        return cls(folder, replace(status, state="lost", end=journal.bounds()[1], starting=False))
