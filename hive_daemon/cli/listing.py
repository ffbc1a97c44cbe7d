"""What `hive ls` does."""

from __future__ import annotations

from hive_daemon.cli.connection import call
from hive_daemon.cli.output import Entry, print_entries

TYPE_CHECKING = False
if TYPE_CHECKING:
    from hive_common.home import StrPath


def list_terminals(
    home: StrPath, tag: str | None = None, *, everything: bool = False, as_json: bool = False
) -> None:
    listed = call(home, "terminal_list", all=everything).facts["terminals"]
    listed = [entry for entry in listed if tag is None or tag in entry.get("tags", ())]
    headings = ("terminal", "state", "command", "cwd", "owner", "pid", "tags")
    print_entries(listed, headings, "No terminals. Open one with `hive open` or `hive run`.", as_json, _row)


def _row(entry: Entry) -> Entry:
    notes = [entry["state"], entry.get("exit_code"), "(held)" if entry.get("held") else None]
    notes.append(entry.get("restart") and f"(restart {entry['restart']})")
    state = " ".join(str(note) for note in notes if note is not None)
    command = " ".join(entry.get("command", "").split())
    return entry | {"state": state, "command": command[:60], "tags": ", ".join(entry.get("tags", ()))}
