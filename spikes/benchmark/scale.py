"""Do time and memory stay flat with ten times the terminals, clients, output and calls?"""

import contextlib
import time

import psutil

from spikes.benchmark.report import row, single, timed
from spikes.benchmark.stdio import shim
from spikes.benchmark.terminals import echo, write_flood
from spikes.product import scratch_hive

_IDLE_S = 60


def _keeper(hive, terminal):
    listed = hive.shim().call("terminal_list")["terminals"]
    return next(psutil.Process(t["pid"]).parent() for t in listed if t["terminal"] == terminal)


def keepers(hive):
    return [psutil.Process(t["pid"]).parent() for t in hive.shim().call("terminal_list")["terminals"]]


def memory(*processes):
    return single(sum(p.memory_full_info().pss for p in processes) / len(processes) / 2**20, "MiB")


def _cpu_s(processes):
    """From the scheduler's own count, since a process's clock ticks are too coarse for an idle one."""
    total_ns = 0
    for process in processes:
        with contextlib.suppress(psutil.Error, OSError):
            for thread in process.threads():
                with open(f"/proc/{process.pid}/task/{thread.id}/schedstat") as file:
                    total_ns += int(file.read().split()[0])
    return total_ns / 1e9


def fill(hive, shims, clients):
    """Add shims, with four terminals each, until there are this many."""
    while len(shims) < clients:
        shims.append(shim(hive))
        for number in range(4):
            echo(shims[-1], number, terminal=f"t{len(shims)}-{number}")
    return shims


def crowd(peers):
    with scratch_hive() as hive:
        daemon, shims, figures = psutil.Process(hive.start().pid), [], []
        for clients in (5, 50):
            fill(hive, shims, clients)
            figures.append((timed(lambda n: echo(shims[0], n, terminal="t1-0"), 500), memory(daemon)))
        (few_ms, few_mib), (many_ms, many_mib) = figures
        row("`echo` among 200 terminals and 50 shims", many_ms, {"20 and 5": few_ms}, at_most=1.5)
        row("Daemon memory (PSS) then", many_mib, {"20 and 5": few_mib}, at_most=1.5)
        time.sleep(5)
        row("Memory (PSS) of each of 200 keepers", memory(*keepers(hive)), {}, limit=10)
        processes = hive.processes()
        before_s = _cpu_s(processes)
        time.sleep(_IDLE_S)
        row(
            "CPU of them all, idle",
            single((_cpu_s(processes) - before_s) / _IDLE_S * 100, "% of a core"),
            {},
            limit=1,
        )


def output(peers):
    with scratch_hive() as hive:
        write_flood(hive.work / "flood", 10)
        ours, figures = shim(hive.start()), []
        for megabytes in (100, 1000):
            name, command = f"t{megabytes}", f"for n in $(seq {megabytes // 10}); do cat flood; done"
            began = time.perf_counter()
            ours.expect("the end", "terminal_run", terminal=name, command=command, timeout_s=600)
            rate = single(megabytes / (time.perf_counter() - began), "MB/s")
            figures.append((rate, memory(_keeper(hive, name)), memory(psutil.Process(hive.pid))))
        folders = list((hive.home / "terminals").iterdir())
        disk = max(
            sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) for folder in folders
        )
    small, large = figures
    row("1 GB through one terminal", large[0], {"100 MB": small[0]}, at_least=0.8)
    row("Its keeper's memory (PSS)", large[1], {"100 MB": small[1]}, at_most=1.5)
    row("The daemon's", large[2], {"100 MB": small[2]}, at_most=1.5)
    row("Its folder on disk", single(disk / 2**20, "MiB"), {}, limit=66)


def calls(peers):
    with scratch_hive() as hive:
        ours, other = shim(hive.start(), "--name", "one"), shim(hive, "--name", "two")
        other.call("peer_list")
        echo(ours, 0, terminal="t")
        processes = [psutil.Process(hive.pid), psutil.Process(ours.process.pid), _keeper(hive, "t")]

        def five_calls(n):
            echo(ours, n, terminal="t")
            ours.expect(f"hi{n}", "terminal_screen", terminal="t")
            ours.call(
                "vault_write",
                path=f"{n % 20}.md",
                content=f"note {n}",
                mode="replace" if n > 22 else "append",
            )
            ours.call("peer_send", to="two", text=f"hello {n}")
            other.expect(f"hello {n}", "peer_inbox")

        def stage(rounds):
            figure = timed(five_calls, rounds)
            time.sleep(5)
            rss = single(sum(p.memory_info().rss for p in processes) / 2**20, "MiB")
            return figure, rss, single(sum(p.num_fds() for p in processes), "open")

        early, late = stage(2_000), stage(18_000)
    names = (
        "Five mixed calls, up to 100,000 calls",
        "Memory (RSS) of daemon, shim and keeper then",
        "Their descriptors",
    )
    for name, first, last in zip(names, early, late, strict=True):
        row(name, last, {"first 10,000": first}, at_most=1.2)
