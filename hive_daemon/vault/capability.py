"""The vault as the core sees it. `VaultService` does the work, and is loaded once the core is ready."""

import asyncio
import importlib
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hive_daemon.base.briefing import Section
from hive_daemon.base.call import Handler
from hive_daemon.base.caller import Caller
from hive_daemon.capability import Capability
from hive_daemon.vault.schema import SCHEMAS
from hive_daemon.vault.settings import SETTINGS
from hive_daemon.vault.tools import TOOLS

if TYPE_CHECKING:
    from hive_daemon.vault.service import VaultService

_WARM_UP_DELAY_S = 0.5


class Vault(Capability):
    name = "vault"
    tools = TOOLS
    settings = SETTINGS
    schemas = SCHEMAS

    def handler(self, tool: str) -> Handler:
        return self.service.serve

    @cached_property
    def service(self) -> "VaultService":
        from hive_daemon.vault.service import VaultService

        return VaultService(self.context)

    async def start(self) -> None:
        self.context.tasks.spawn(self._warm_up())

    async def stop(self) -> None:
        if "service" in vars(self):
            await self.service.stop()

    async def brief(self, caller: Caller, project: str) -> Sequence[Section]:
        """By way of a tool, which `vault_node` takes to the vault that is in use."""
        result = await self.context.ask("vault_briefing", {"project": project}, caller)
        return [Section(**section) for section in result.checked().facts["sections"]]

    def status(self) -> dict[str, Any]:
        return self.service.status()

    async def _warm_up(self) -> None:
        await asyncio.sleep(_WARM_UP_DELAY_S)
        # Also where the vault is unused: after an upgrade in place, the files are another release's.
        await asyncio.to_thread(importlib.import_module, "hive_daemon.vault.service")
        if self.context.mode == "daemon":  # A fallback is usually short-lived, so it waits to be asked.
            await self.service.warm_up()
