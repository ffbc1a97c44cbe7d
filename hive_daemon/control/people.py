"""Tells the user from an agent. `hive` is the user's command, but an agent can run it too."""

import functools
from pathlib import Path
from typing import Any

from hive_daemon.base.call import Call
from hive_daemon.base.caller import Caller
from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.capability import Context, Guard
from hive_daemon.keeper.disk.folder import START_FILE, read_document

_AGENTS_VARIABLES = frozenset(
    {"HIVE_TERMINAL", "AI_AGENT", "CLAUDECODE", "CODEX_SANDBOX", "CODEX_THREAD_ID", "CURSOR_AGENT"}
    | {"GEMINI_CLI", "OPENCODE"}
)


class ApprovalGuard(Guard):
    """The guard while all limits are off. A call of an approval tool may be for a node that has some."""

    def __init__(self, context: Context) -> None:
        self._context = context

    async def admit(self, call: Call[Any]) -> None:
        # A link's call was checked by the node on which it was made.
        if not call.tool.name.startswith("approval_") or call.caller.hello.transport == "link":
            return
        if not is_person(call.caller, self._context.home):
            where = "on hive's page, or in a terminal outside hive and editors"
            raise HiveError("denied", f"Only the user may do this: {where}.")

    async def annotate(self, call: Call[Any], result: Result) -> None:
        pass


def is_person(caller: Caller, home: Path) -> bool:
    """An agent can type into any of hive's terminals, so nothing that runs in one counts as the user."""
    hello = caller.hello
    if hello.transport != "cli":
        return hello.transport == "web"
    if _AGENTS_VARIABLES & (hello.env or {}).keys():
        return False
    return not (hello.pid and _is_under_a_keeper(hello.pid, hello.instance, home))


@functools.lru_cache(maxsize=32)
def _is_under_a_keeper(pid: int, instance: str, home: Path) -> bool:
    """`instance` tells a later process with this pid from the one whose answer is cached."""
    import psutil

    try:
        ancestors = {parent.pid: parent.create_time() for parent in psutil.Process(pid).parents()}
    except psutil.Error:
        return False
    for file in home.glob(f"terminals/*/{START_FILE}"):
        started = ancestors.get((read_document(file) or {}).get("keeper_pid", 0))
        # A process that is younger than the file only has the pid of a keeper that is gone.
        if started and started < file.stat().st_mtime + 2:
            return True
    return False
