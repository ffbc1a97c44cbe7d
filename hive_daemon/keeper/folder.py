"""What a keeper leaves in its terminal's folder for those who come when it is gone."""

import json
import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from hive_daemon.keeper.journal import Journal, open_private
from hive_daemon.keeper.model import Grid, Receipt, Status
from hive_daemon.keeper.wire import Fields, Refusal

FORMAT = 1
START_FILE = "start.json"
END_FILE = "end.json"
RESERVE_FILE = "reserve"
_RESERVE_BYTES = 8192


def write_document(path: Path, fields: Fields) -> None:
    """Replace a JSON file in one step."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
    try:
        with open(draft, "w", encoding="ascii", opener=open_private) as file:
            file.write(json.dumps({"format": FORMAT, **fields}))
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
        with open(folder / "claimed", "xb", opener=open_private):
            pass
    except FileExistsError:
        return False
    with open(folder / RESERVE_FILE, "wb", opener=open_private) as file:
        file.write(bytes(_RESERVE_BYTES))
    return True


def has_started(folder: Path) -> bool:
    return (folder / START_FILE).exists()


@dataclass
class Remains:
    """All that is known of a terminal without a keeper."""

    status: Status
    grid: Grid | None = None
    receipts: dict[str, Receipt] | None = field(default=None, repr=False)
    """None if it is not known which requests were applied."""

    def save(self, folder: Path) -> None:
        (folder / RESERVE_FILE).unlink(missing_ok=True)
        essentials = {"status": self.status.dump()}
        receipts = {key: receipt.dump() for key, receipt in (self.receipts or {}).items()}
        try:
            write_document(
                folder / END_FILE,
                {**essentials, "grid": self.grid and self.grid.dump(), "receipts": receipts},
            )
        except OSError:
            write_document(folder / END_FILE, essentials)

    @classmethod
    def load(cls, folder: Path) -> "Remains":
        """`exited` if the keeper saw its program end, otherwise `lost`."""
        try:
            if fields := read_document(folder / END_FILE):
                grid, receipts = fields.get("grid"), fields.get("receipts")
                return cls(
                    Status.load(fields["status"]),
                    Grid.load(grid) if grid else None,
                    None if receipts is None else {key: Receipt.load(item) for key, item in receipts.items()},
                )
            status = Status.load((read_document(folder / START_FILE) or {})["status"])
        except (KeyError, TypeError, AttributeError):
            status = Status("lost")
        journal = Journal(folder)
        if ticks := list(journal.ticks()):
            status.cols, status.rows = ticks[-1].cols, ticks[-1].rows
        return cls(replace(status, state="lost", end=journal.bounds()[1], starting=False))
