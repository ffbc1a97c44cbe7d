"""The attention capability: one list of what needs the user, for the page and for notifications."""

from dataclasses import asdict
from typing import Any

from hive_daemon.attention.announcer import MIGRATIONS, Announcer
from hive_daemon.attention.notifiers import choose_notifier
from hive_daemon.attention.settings import NOTIFY_COMMAND, PUBLIC_URL
from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.needs import Need, NeedKind
from hive_daemon.base.results import Result
from hive_daemon.base.tool import Arguments, Tools
from hive_daemon.capability import Capability

_GRACE_S = 10
_DETAIL_MAX_CHARS = 2000
_KINDS: dict[NeedKind, tuple[str, int]] = {
    "approval": ("{peer} asks for your approval", 0),
    "password": ("{terminal} waits for a password", _GRACE_S),
    "question": ("{terminal} waits for an answer", _GRACE_S),
    "blocked": ("{peer} is blocked until you answer it", _GRACE_S),
    "message": ("{peer} sent you a message", 0),
    "failed": ("A command failed in {terminal}", 0),
    "notice": ("A program in {terminal} calls for you", 0),
}
"""The title, and how long others get to deal with it first. Whoever shows a title fills in the names,
since links put a node before them on the way."""


TOOLS = Tools()


@TOOLS.declare("attention_list", read_only=True, listed=False)
class ListNeeds(Arguments):
    """What waits for the user, on every node."""


class Attention(Capability):
    name = "attention"
    tools = TOOLS
    settings = (NOTIFY_COMMAND, PUBLIC_URL)
    schemas = (("attention", MIGRATIONS),)
    _announcer: Announcer | None = None

    async def start(self) -> None:
        context = self.context
        command = context.settings[NOTIFY_COMMAND]
        if context.mode == "daemon" and (notifier := choose_notifier(command, context.home)):
            self._announcer = Announcer(context, notifier)
            context.tasks.spawn(self._announcer.run())

    def status(self) -> dict[str, Any]:
        return self._announcer.figures if self._announcer else {}

    async def attention_list(self, call: Call[ListNeeds]) -> Result:
        if call.caller.hello.transport in ("stdio", "http"):
            raise HiveError("denied", "This list is the user's. session_briefing says what waits for you.")
        needs = [_row(need) for need in await self.context.needs()]
        return Result({"needs": needs, "notifier": self.status().get("notifier")})


def _row(need: Need) -> dict[str, Any]:
    title, grace_s = _KINDS[need.kind]
    row = asdict(need) | {"title": title, "grace_s": grace_s, "detail": need.detail[:_DETAIL_MAX_CHARS]}
    return {name: value for name, value in row.items() if value is not None}
