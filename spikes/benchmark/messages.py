"""From one agent's send to another's waiting read."""

import time

from spikes.benchmark.report import Figure, row, timed
from spikes.benchmark.stdio import shim
from spikes.product import scratch_hive


def deliver(sender, reader, number):
    """Milliseconds for one message to `reader`, whose name is agent0."""
    reader.begin("peer_inbox", timeout_s=30)
    time.sleep(0.005)
    began = time.perf_counter()
    sender.begin("peer_send", to="agent0", text=f"hello {number}")
    assert f"hello {number}" in reader.finish()
    took_ms = (time.perf_counter() - began) * 1000
    sender.finish()
    return took_ms


def delivery(peers):
    with scratch_hive() as hive:
        hive.start()
        shims = [shim(hive, "--name", f"agent{number}") for number in range(50)]
        for each in shims:
            each.call("peer_list")
        reader, sender = shims[:2]
        reader.call("peer_inbox", max_chars=10**6)
        figure = Figure("ms", [deliver(sender, reader, number) for number in range(300)])
        floor = timed(lambda _: reader.call("peer_inbox"), 300)
    row("Send to a waiting reader, 50 shims connected", figure, {"an empty `peer_inbox`": floor}, limit=5)
