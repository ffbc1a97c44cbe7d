"""The router of a hive whose links are turned off."""

from contextlib import AbstractAsyncContextManager
from typing import Any

from hive_daemon.base.call import Call, Handler
from hive_daemon.base.errors import HiveError
from hive_daemon.base.frames import Frames
from hive_daemon.base.notices import Notice
from hive_daemon.base.settings import Settings
from hive_daemon.links.settings import VAULT_NODE


class NoRouter:
    def __init__(self, settings: Settings) -> None:
        self._vault_is_elsewhere = bool(settings[VAULT_NODE])

    def handler_for(self, call: Call[Any]) -> Handler | None:
        if call.arguments.get("node") or (call.tool.in_vault and self._vault_is_elsewhere):
            raise _no_links()
        return None

    def stream(self, node: str) -> AbstractAsyncContextManager[Frames]:
        raise _no_links()

    async def forward_notice(self, owner: str, notice: Notice) -> None:
        pass

    async def withdraw_notice(self, key: str) -> None:
        pass


def _no_links() -> HiveError:
    return HiveError(
        "unreachable", "Links are turned off. Remove `links` from the `disabled_groups` setting."
    )
