"""The user's answer to a request for approval."""

import contextlib

from tests.faults.enumeration import Trial
from tests.faults.scenarios.registry import scenario


def asking(hive):
    return contextlib.nullcontext({"ask_commands": ("echo asked",)})


@scenario("approval_answer", surroundings=asking, sample=3)
async def approve(world, name):
    arguments = {"command": f"echo asked {name}", "timeout_s": 0}
    number = (await world.witness.ask("terminal_run", arguments, world.agent)).facts["approval"]

    async def count():
        waiting = (await world.look("approval_list", world.user)).facts["approvals"]
        return number not in [request["id"] for request in waiting]

    return Trial({"id": number, "approve": True}, count, caller=world.user)
