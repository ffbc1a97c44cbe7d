"""Links at full size, with the default settings, between network namespaces with a real sshd.

    sudo .venv/bin/python spikes/links.py

A command that prints numbered lines, `hive attach` on its terminal, and 100 MB each way through
`hive forward` go through a killed ssh and 20 s of dropped packets. Then a command and its viewer go through
the SIGKILL of each daemon, and an outage of 50 s. It takes about two minutes.
"""

import sys
import tempfile
import time
from pathlib import Path

from checks import check, finish

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.links.network import Network, unavailable
from tests.links.workloads import Counting, Transfer, echo, in_background
from tests.support.waiting import wait_until

MB = 1_000_000


def check_lines(counting, fault):
    printed, read, viewed = counting.finish()
    check(f"{fault}: the agent got each of {len(printed)} lines once, in order", read == printed, read)
    check(f"{fault}: so did the viewer", viewed == printed, viewed)


def broken_link(laptop, big, agent):
    counting, listener = Counting(laptop, agent, big), big.listen()
    in_background(echo, listener)
    with laptop.forward(f"big:{listener.getsockname()[1]}") as connect:
        transfer = Transfer(connect())
        transfer.send(40 * MB)
        laptop.kill_ssh()
        check("ssh was killed in the middle of the transfer", transfer.received_bytes < 40 * MB)
        transfer.send(60 * MB)
        with laptop.unplugged():
            during = agent.start("terminal_run", node="big", command="echo >> once; wc -l < once")
            time.sleep(20)
            states = laptop.link_status("big")["state"], big.link_status("laptop")["state"]
            check("packets were dropped in the middle of the transfer", transfer.received_bytes < 100 * MB)
        check("both ends noticed the silent link", states == ("grace", "grace"), states)
        check("100 MB came back byte for byte", transfer.finish() and transfer.received_bytes == 100 * MB)
    check("a call made during the outage completed once", during.result().body == "1\n", during.result())
    check("the long call is still waiting for its command", not counting.call.done())
    check_lines(counting, "ssh killed, 20 s of dropped packets")


def killed_daemons(laptop, big, agent):
    counting = Counting(laptop, agent, big)
    for machine in (big, laptop):
        machine.kill()
        wait_until(machine.is_ready, 60, "the next daemon")
        counting.advances()
    check_lines(counting, "each daemon killed")


def long_outage(laptop, big, agent):
    counting = Counting(laptop, agent, big)
    with laptop.unplugged():
        time.sleep(50)
        late = agent.attempt("terminal_run", node="big", command="true")
        check(
            "after the grace the long call says it may have been applied",
            counting.call.result(1)["maybe_applied"],
        )
        check("and a new one that it was not", late.get("maybe_applied") is False, late)
    laptop.wait_for_link("big")
    check_lines(counting, "50 s of dropped packets")


def main():
    if reason := unavailable():
        sys.exit(f"This spike {reason}.")
    with tempfile.TemporaryDirectory() as folder, Network(folder) as network:
        laptop, big = network.machine("laptop", sshd=False), network.machine("big")
        laptop.link(big)
        agent = laptop.shim()
        for scenario in (broken_link, killed_daemons, long_outage):
            scenario(laptop, big, agent)
    finish()


if __name__ == "__main__":
    main()
