"""The lease machine on its own: no process, no database and no sleeping."""

from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hive_daemon.peers.lease import Lease, Signal, Timing, Watch, event_between

TIMING = Timing(90)


class World:
    """One stored lease, and several cores that watch it, each on a clock of its own."""

    def __init__(self, cores=1):
        self.lease = Lease()
        self.events = []
        self.watches = [Watch(TIMING) for _ in range(cores)]
        self.clocks = [1000.0 * core for core in range(cores)]

    def signal(self, signal):
        before, self.lease = self.lease, self.lease.after(signal)
        if event := event_between(before, self.lease):
            self.events.append(event)

    def run(self, seconds, core=0):
        for _ in range(seconds):
            self.clocks[core] += 1
            if self.watches[core].overdue({"peer": self.lease}, self.clocks[core]):
                self.signal("timeout")

    def restart(self, core=0):
        self.watches[core] = Watch(TIMING)


CORES = st.integers(0, 2)
HAPPENINGS = st.one_of(
    st.tuples(st.just("signal"), st.sampled_from(get_args(Signal))),
    st.tuples(st.just("run"), st.integers(0, 150), CORES),
    st.tuples(st.just("restart"), CORES),
)


@given(st.lists(HAPPENINGS, max_size=40))
def test_joins_and_leaves_strictly_alternate(happenings):
    world = World(cores=3)
    for action, *arguments in happenings:
        getattr(world, action)(*arguments)
        assert world.lease.present == (world.events[-1:] == ["peer_joined"])
    world.run(1000)
    assert world.events == ["peer_joined", "peer_left"] * (len(world.events) // 2)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 90), CORES), max_size=20))
def test_no_absence_within_the_lease_is_seen(absences):
    world = World(cores=3)
    world.signal("renew")
    for transport_dropped, seconds, core in absences:
        if transport_dropped:
            world.signal("drop")
        world.run(seconds, core)
        world.signal("renew")
    assert world.events == ["peer_joined"]


@pytest.mark.parametrize(
    ("signals", "present_s"), [(["renew"], 30 + 90), (["renew", "drop"], 90), (["request"], 900)]
)
def test_how_long_silence_is_borne(signals, present_s):
    world = World()
    for signal in signals:
        world.signal(signal)
    world.run(present_s)
    assert world.lease.present
    world.run(2)
    assert world.events == ["peer_joined", "peer_left"]


def test_closing_a_silent_transport_does_not_extend_the_lease():
    world = World()
    world.signal("renew")
    world.run(75)
    world.signal("drop")
    world.run(47)
    assert not world.lease.present


def test_a_restarted_core_counts_from_its_own_start():
    world = World()
    world.signal("renew")
    world.run(119)
    world.restart()
    world.run(70)
    assert world.events == ["peer_joined"]


def test_heartbeats_and_silence_scale_with_the_lease():
    assert (TIMING.heartbeat_s, TIMING.silence_s) == (30, 75)
    assert (Timing(6).heartbeat_s, Timing(6).silence_s) == (2, 5)
