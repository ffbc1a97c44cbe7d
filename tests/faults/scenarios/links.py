"""Calls that manage links, and calls that cross one."""

import asyncio
import contextlib
import uuid

from hive_daemon.links.capability import Links
from tests.faults.enumeration import Trial
from tests.faults.scenarios.peers import delivered
from tests.faults.scenarios.registry import occurrences, scenario
from tests.faults.scenarios.terminals import command_trial
from tests.links import network


@contextlib.contextmanager
def far_machine(hive):
    """Only ssh runs on that machine's network: it leads to a Unix socket, which a core here can reach."""
    with network.Network(hive.root / "network") as machines:
        hive.far = machines.machine("far").start()
        yield {"ssh_command": (*hive.far.prefix, *hive.far.ssh_command)}


OVER_SSH = {
    "needs_daemon": True,
    "surroundings": far_machine,
    "unavailable": network.unavailable,
    "sample": 1,
}


async def link_states(world):
    return {link["name"]: link["state"] for link in (await world.call("link_list")).facts["links"]}


async def linked(world, name="far"):
    if name not in await link_states(world):
        await world.call("link_add", world.user, name=name, destination=world.hive.far.address)
    return name


def stored_links(world, name):
    async def count():
        return len(world.witness.context.store.query("SELECT 1 FROM links WHERE name = ?", (name,)))

    return count


@scenario("link_add", **OVER_SSH)
async def add_link(world, name):
    async def tidy():
        if name in await link_states(world):
            await world.call("terminal_list")
            assert (await link_states(world))[name] == "up"
            await world.call("link_remove", world.user, name=name)

    arguments = {"name": name, "destination": world.hive.far.address}
    return Trial(arguments, stored_links(world, name), tidy=tidy, caller=world.user)


@scenario("link_remove", **OVER_SSH)
async def remove_link(world, name):
    stored = stored_links(world, await linked(world, name))

    async def count():
        return 1 - await stored()

    async def tidy():
        assert name not in await link_states(world)

    return Trial({"name": name}, count, tidy=tidy, caller=world.user)


@scenario("link_invite", needs_daemon=True)
async def invite(world, name):
    """An invitation lives in memory, and one made twice is the same invitation."""
    arguments = {"name": "far", "id": "0" * 16, "node": "1" * 16, "secret": uuid.uuid4().hex}

    async def count():
        return world.core.capability(Links).manager().holder_of(arguments["secret"]) is not None

    return Trial(arguments, count, caller=world.user)


@scenario("terminal_run", **OVER_SSH | {"sample": 8})
async def run_over_a_link(world, name):
    trial = command_trial(world, name, node=await linked(world))
    trial.count = trial.final = occurrences(world.hive.far.user_home / name, name)
    return trial


@scenario("peer_send", **OVER_SSH | {"sample": 8})
async def message_over_a_link(world, name):
    if "bob" not in world.shared:
        world.shared["bob"] = world.hive.far.shim("--name", "bob")
        world.shared["bob"].call("peer_list")

    async def on_far(tool):
        return await asyncio.to_thread(world.shared["bob"].call, tool)

    return Trial({"to": f"{await linked(world)}:bob", "text": name}, delivered(on_far, name))
