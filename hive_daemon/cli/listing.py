"""What `hive ls` does."""

from __future__ import annotations

from hive_daemon.cli.connection import call
from hive_daemon.cli.output import print_json, print_table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from hive_common.home import StrPath


def list_terminals(
    home: StrPath, tag: str | None = None, *, everything: bool = False, as_json: bool = False
) -> None:
    listed = call(home, "terminal_list", all=everything).facts["terminals"]
    listed = [entry for entry in listed if tag is None or tag in entry.get("tags", ())]
    if as_json:
        print_json(listed)
        return
    headings = ("terminal", "state", "command", "cwd", "owner", "pid", "tags")
    print_table(headings, map(_row, listed), "No terminals. Open one with `hive open` or `hive run`.")


def _row(entry: dict[str, Any]) -> list[object]:
    notes = [entry["state"], entry.get("exit_code"), "(held)" if entry.get("held") else None]
    notes.append(entry.get("restart") and f"(restart {entry['restart']})")
    state = " ".join(str(note) for note in notes if note is not None)
    command = " ".join(entry.get("command", "").split())
    place = [entry.get(name) for name in ("cwd", "owner", "pid")]
    return [entry["terminal"], state, command[:60], *place, ", ".join(entry.get("tags", ()))]
