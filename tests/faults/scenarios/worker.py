"""A task for the second model."""

import contextlib

from tests.faults.enumeration import Trial
from tests.faults.scenarios.registry import scenario
from tests.worker.model import scripted_model


@contextlib.contextmanager
def a_model(hive):
    with scripted_model() as hive.model:
        yield {"worker_url": hive.model.url}


@scenario("delegate_task", surroundings=a_model, sample=4)
async def delegate(world, name):
    async def count():
        return sum(prompt == name for _, _, prompt in world.hive.model.requests)

    return Trial({"prompt": name}, count, shows=lambda result: result.body == "An answer.")
