"""What a scenario is, and what those of several capabilities share."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from hive_daemon.vault.capability import Vault

SCENARIOS = {}


@dataclass
class Scenario:
    name: str
    tool: str
    prepare: Callable
    needs_daemon: bool = False
    surroundings: Callable = lambda hive: contextlib.nullcontext()
    """Sets up what lies outside the home, and gives the settings that lead there."""
    unavailable: Callable = lambda: None
    sample: int = 8
    """How many of its cases the test suite runs: fewer where each is slow."""

    @property
    def modes(self):
        return ("daemon",) if self.needs_daemon else ("daemon", "fallback")

    async def later(self, world):
        match self.tool.partition("_")[0]:
            case "terminal":
                result = await world.call("terminal_run", world.other, terminal="later", command="echo works")
                assert result.body.strip() == "works", result
            case "vault":
                await world.call("vault_write", world.other, path="later.md", content="", mode="append")
            case _:
                await world.call("peer_announce", world.other, summary="works")

    async def finish(self, world):
        if self.tool.startswith("vault"):
            await commit(world)
            health = (await world.call("vault_health")).facts
            assert health["pending"] == 0 and not list(world.vault.rglob(".hive-*")), health


def scenario(tool, **traits):
    def register(prepare):
        SCENARIOS[prepare.__name__] = Scenario(prepare.__name__, tool, prepare, **traits)

    return register


def occurrences(path, word):
    async def count():
        return path.read_text().count(word) if path.exists() else 0

    return count


def commit(world):
    return world.core.capability(Vault).service._committer.flush()
