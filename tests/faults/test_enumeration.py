"""A seeded sample of the enumeration. `spikes/faults.py` runs all of it."""

import random

import pytest

from hive_daemon.base.errors import NotApplied
from hive_daemon.core.catalog import CAPABILITIES, CORE_TOOLS
from hive_daemon.store.once import Once
from tests.faults.enumeration import RESEND, enumerate_faults
from tests.faults.scenarios import SCENARIOS

SEED = 20261220


def test_every_tool_that_changes_something_has_a_scenario():
    tools = [*CORE_TOOLS, *(tool for capability in CAPABILITIES for tool in capability.tools)]
    assert {tool.name for tool in tools if tool.keyed} == {scenario.tool for scenario in SCENARIOS.values()}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_fault_loses_nothing_repeats_nothing_and_gets_a_true_answer(hive, name):
    scenario, chance = SCENARIOS[name], random.Random(f"{SEED}:{name}")
    if reason := scenario.unavailable():
        pytest.skip(reason)
    mode = chance.choice(scenario.modes)
    report = enumerate_faults(hive, scenario, mode, lambda cases: chance.sample(cases, scenario.sample))
    assert report.cases and not report.lines()


def resent(cases):
    return [case for case in cases if case[-1] == RESEND]


@pytest.mark.slow
def test_a_resent_task_gets_the_answer_that_the_first_core_has_yet_to_save(hive):
    report = enumerate_faults(hive, SCENARIOS["delegate"], "daemon", resent)
    assert report.cases and not report.lines()


def test_a_false_no_is_found(hive, monkeypatch):
    async def record_or_refuse(once, call, result, **_):
        try:
            await once._store.write(lambda _: None)
        except Exception:
            return once._failure(call, NotApplied("busy", "The store is locked."))

    monkeypatch.setattr(Once, "_record", record_or_refuse)
    report = enumerate_faults(hive, SCENARIOS["message"], "daemon", resent)
    assert report.count("untrue")


def test_a_repeated_effect_is_found(hive, monkeypatch):
    monkeypatch.setattr(Once, "take", lambda once, db, key, step, effect: effect(db))
    report = enumerate_faults(hive, SCENARIOS["message"], "daemon", resent)
    assert report.count("repeated")
