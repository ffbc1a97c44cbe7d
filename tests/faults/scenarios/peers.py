"""Calls that change names and inboxes."""

from tests.faults.enumeration import Trial
from tests.faults.scenarios.registry import scenario


@scenario("peer_announce")
async def announce(world, name):
    async def count():
        return name in [peer["name"] for peer in (await world.look("peer_list")).facts["peers"]]

    async def undo():
        await world.look("peer_announce", world.agent, name="agent")

    return Trial({"name": name}, count, lambda result: result.facts["name"] == name, undo=undo)


def delivered(look, name):
    texts = []

    async def count():
        texts.extend(message.get("text") for message in (await look("peer_inbox")).facts["messages"])
        return texts.count(name)

    return count


@scenario("peer_send")
async def message(world, name):
    return Trial({"to": "other", "text": name}, delivered(world.look, name))


@scenario("peer_send")
async def broadcast(world, name):
    return Trial({"to": "*", "text": name}, delivered(world.look, name))


@scenario("peer_inbox")
async def inbox(world, name):
    await world.look("peer_send", to="agent", text=name)

    async def count():
        return not (await world.look("peer_list", world.agent)).facts.get("unread")

    return Trial({}, count, lambda result: name in [m.get("text") for m in result.facts["messages"]])
