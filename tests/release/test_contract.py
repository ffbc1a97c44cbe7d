"""All that a release offered is still on offer. Never edit a file in contracts/ to make this pass."""

import importlib.util
import json
import pkgutil

import pytest

from hive_daemon.core.catalog import CAPABILITIES, CORE_TOOLS
from tests.release.contract import declared
from tests.release.freeze import CONTRACTS
from tests.release.tour import tour

RELEASED = [line for file in CONTRACTS.glob("*.txt") for line in file.read_text().splitlines()]
TOOLS = {tool.name: tool for group in (CORE_TOOLS, *(c.tools for c in CAPABILITIES)) for tool in group}
_OBSERVED = ("call", "fact", "route", "metric")

MODULES = [
    # Named after `python -m` by a service definition or a running process.
    "hive_daemon.__main__",
    "hive_daemon.keeper.system.posix_forks",
    "hive_daemon.keeper.system.windows_keeper",
    "hive_service.supervisor",
    "hive_service.windows_host",
    # Imported late by a running shim or core on Windows.
    "hive_shim.windows",
    "hive_daemon.keeper.system.windows_spawner",
    "hive_common.windows",
    # Imported late by a running daemon.
    "hive_daemon.server.sdk",
]
NAMES = [
    # The entry points, which installed scripts name.
    "hive_daemon.cli.main:main",
    "hive_shim.main:main",
    # Imported late by a running shim or core, and so perhaps after an upgrade.
    "hive_common.autostart:launch",
    "hive_common.autostart:reach",
    "hive_common.handshake:Absent",
    "hive_common.handshake:VerifiedConnection",
    "hive_common.websocket:WebSocket",
    "hive_daemon.control.approvals:Approvals",
    "hive_daemon.control.gate:Gate",
    "hive_daemon.control.limits:Limits",
    "hive_daemon.control.secrets.masks:Masks",
    "hive_daemon.core.embedded:Embedded",
    "hive_daemon.keeper.emulator.portable:PyteEmulator",
    "hive_daemon.links.streams.files:pack",
    "hive_daemon.links.streams.files:unpack",
    "hive_daemon.worker.endpoint:Endpoint",
    "hive_service.scope:escape_prefix",
    "hive_shim.autostart:launch",
    "hive_shim.autostart:reach",
    "hive_shim.handshake:Absent",
    "hive_shim.handshake:Proven",
    "hive_shim.websocket:WebSocket",
    # Named by a release's docs and spikes.
    "hive_daemon.viewers.protocol:PING_S",
    "hive_daemon.viewers.protocol:STALLED_S",
]


def released(*kinds):
    return {line for line in RELEASED if line.split()[0] in kinds}


def test_tools_arguments_commands_flags_and_settings():
    needs = {line for line in RELEASED if line.split()[2:3] == ["needs"]}
    assert sorted(set(RELEASED) - needs - released("limit", *_OBSERVED) - set(declared())) == []
    for line in needs:  # An argument may become optional, and none may become required.
        _, name, _, required = line.split(maxsplit=3)
        assert {param.name for param in TOOLS[name].params if param.required} <= set(json.loads(required))


def test_arguments_still_take_their_released_extremes():
    params = {f"{tool.name}.{param.name}": param for tool in TOOLS.values() for param in tool.params}
    for _, argument, extreme in map(str.split, released("limit")):
        assert params[argument].check(json.loads(extreme)) == json.loads(extreme)


def test_facts_fingerprints_routes_and_metrics(hive):
    assert sorted(released(*_OBSERVED) - set(tour(hive))) == []


@pytest.mark.parametrize("module", MODULES)
def test_a_module_keeps_its_place(module):
    assert importlib.util.find_spec(module)


@pytest.mark.parametrize("name", NAMES)
def test_a_name_keeps_its_place(name):
    assert pkgutil.resolve_name(name)
