"""What happens when grace, lease and time-out run out."""

import signal
from types import SimpleNamespace

import psutil
import pytest
from prometheus_client import Counter

from hive_daemon.links.link import Link
from hive_daemon.links.records import LinkRecord
from hive_daemon.links.settings import GRACE_S
from tests.links.workloads import Counting, insist, listed, mail, sees
from tests.support.waiting import wait_until


def test_only_timeouts_in_a_row_open_the_breaker_and_one_more_reopens_it():
    now = 0
    context = SimpleNamespace(clock=SimpleNamespace(now=lambda: now), settings={GRACE_S: 30})
    totals = {"timeouts": Counter("timeouts", "", registry=None)}
    link = Link(context, LinkRecord("far", "id", "node", "secret", False), totals)
    link.wire = object()
    for _ in range(5):
        link.timed_out()
    link.timeouts_in_a_row = 0
    for _ in range(5):
        link.timed_out()
    assert (link.state, link.tripped_for_s) == ("up", 0)
    now = 1
    link.timed_out()
    assert (link.state, link.tripped_for_s) == ("tripped", 30)
    now = 31
    assert (link.state, link.tripped_for_s) == ("up", 0)
    now = 40
    link.timed_out()
    assert link.tripped_for_s == 30


@pytest.mark.slow
def test_timeouts_open_the_breaker_and_other_calls_go_on(hasty, bob, unique):
    keeper = psutil.Process(bob.call("terminal_open", name=unique)["pid"]).parent()
    shim, resize = hasty.shim(), {"terminal": f"big:{unique}", "cols": 9, "rows": 9}
    insist(shim, "terminal_resize", **resize)
    before = hasty.link_status("big")["timeouts"]

    def refusal():
        """A call that comes after the breaker's short pause times out, and so opens it again."""
        reply = shim.attempt("terminal_resize", **resize)
        return "keeps timing out" in reply["message"] and reply

    keeper.send_signal(signal.SIGSTOP)
    try:
        calls = [shim.start("terminal_resize", **resize) for _ in range(6)]
        assert shim.call("peer_list")["you"]
        assert all(call.result()["maybe_applied"] for call in calls)
        assert not wait_until(refusal, 60)["maybe_applied"]
    finally:
        keeper.send_signal(signal.SIGCONT)
    assert hasty.link_status("big")["timeouts"] >= before + 6
    insist(shim, "terminal_screen", terminal=f"big:{unique}")
    shim.close()


@pytest.mark.slow
def test_an_outage_longer_than_grace_and_lease(hasty, big, bob):
    hal, remote_bob = hasty.shim("--name", "hal"), f"big:{bob.name}"
    counting = Counting(hasty, hal, big)
    wait_until(lambda: sees(hal, remote_bob) and counting.terminal in listed(hal))
    mail(hal, remote_bob)
    with big.refusing(hasty):
        first = hal.call("peer_send", to=remote_bob, text="one")
        assert first["queued"]
        hal.call("peer_send", to="big:nobody", text="astray")
        hal.call("peer_send", to=remote_bob, text="two", reply_to=first["id"])
        lost = counting.call.result()
        assert (lost["maybe_applied"], lost["applied"]) == (True, "unknown")
        late = hal.attempt("terminal_run", node="big", command="true")
        assert (late["error"], late["maybe_applied"]) == ("unreachable", False)
        assert listed(hal)[counting.terminal]["link"] == "down"
        wait_until(lambda: not sees(hal, remote_bob), 90)
    printed, read, viewed = counting.finish()
    assert read == viewed == printed
    wait_until(lambda: sees(hal, remote_bob) and not hasty.link_status("big")["queued"], 60)
    inbox = hal.call("peer_inbox")["messages"]
    assert [m["kind"] for m in inbox if m["from"] == remote_bob] == ["peer_left", "peer_joined"]
    assert any("not delivered" in m["text"] and "astray" in m["text"] for m in inbox if m["from"] == "hive")
    one, two = (m for m in bob.call("peer_inbox")["messages"] if m["from"] == "hasty:hal")
    assert (one["text"], two["text"], two["reply_to"]) == ("one", "two", one["id"])
