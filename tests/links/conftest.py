"""Three machines for all link tests: laptop <-> big -> far. A test leaves those two links up."""

import pytest

from tests.links.network import Network, unavailable
from tests.links.workloads import BIG_LEASE_S, TIMEOUT_S


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    if reason := unavailable():
        pytest.skip(reason)
    with Network(tmp_path_factory.mktemp("links")) as network:
        yield network


@pytest.fixture(scope="session")
def _machines(network):
    laptop = network.machine("laptop", sshd=False, link_timeout_s=TIMEOUT_S, link_relay=["*"])
    # Calls from the laptop get the full grace, and those to it a short one.
    big = network.machine(
        "big", link_timeout_s=TIMEOUT_S, link_grace_s=4, lease_ttl_s=BIG_LEASE_S, link_relay=["far"]
    )
    with laptop.firewall("tcp flags & (syn|ack) == syn drop"):  # As behind NAT.
        laptop.link(big, "--both-ways")
        yield laptop, big


@pytest.fixture
def laptop(_machines):
    _machines[0].wait_for_link("big")
    return _machines[0]


@pytest.fixture
def big(_machines):
    _machines[1].wait_for_link("laptop")
    return _machines[1]


@pytest.fixture(scope="session")
def _far(network, _machines):
    far = network.machine("far", link_relay=["laptop"])
    _machines[1].link(far)
    return far


@pytest.fixture
def far(_far, big):
    big.wait_for_link("far")
    return _far


@pytest.fixture
def ann(laptop, unique):
    """An agent on the laptop."""
    yield from _agent(laptop, f"ann-{unique}")


@pytest.fixture
def bob(big, unique):
    """An agent on big."""
    yield from _agent(big, f"bob-{unique}")


def _agent(machine, name):
    shim = machine.shim("--name", name)
    shim.name = shim.call("peer_list")["you"]
    yield shim
    shim.close()
