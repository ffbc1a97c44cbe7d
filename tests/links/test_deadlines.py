"""The breaker, and the promise that this host's own slowness is held against no other."""

import subprocess
import time

import psutil

from hive_daemon.links.breaker import Breaker
from tests.links.workloads import TIMEOUT_S
from tests.support.waiting import wait_until


def test_only_timeouts_in_a_row_open_the_breaker_and_one_more_reopens_it():
    breaker = Breaker(pause_s=30)
    for _ in range(5):
        breaker.timed_out(0)
    breaker.answered()
    for _ in range(5):
        breaker.timed_out(0)
    assert breaker.open_for_s(0) == 0
    breaker.timed_out(1)
    assert (breaker.open_for_s(1), breaker.open_for_s(31)) == (30, 0)
    breaker.timed_out(40)
    assert breaker.open_for_s(40) == 30


def test_a_stall_of_this_host_causes_no_timeout(laptop, big, unique):
    gate, before = big.root / unique, laptop.link_status("big")["timeouts"]
    command = f"touch {gate}.started; until [ -e {gate} ]; do sleep .05; done; echo through"
    run = laptop.spawn("run", "--node", "big", command, stdout=subprocess.PIPE, text=True)
    wait_until((big.root / f"{unique}.started").exists)
    daemon = psutil.Process(laptop.pid)
    client = psutil.Process(run.pid)
    for process in (client, daemon):
        process.suspend()
    time.sleep(1.75 * TIMEOUT_S)
    for process in (daemon, client):
        process.resume()
    gate.touch()
    assert run.communicate(timeout=90)[0] == "through\n"
    assert laptop.link_status("big")["timeouts"] == before
