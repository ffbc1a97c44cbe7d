"""This installation beside release 0.1.0, in short turns. Nothing that both can do may cost a tenth more.

Two daemons of the same code differ by some percent, so each part is repeated on several fresh pairs.
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from spikes.benchmark.messages import deliver
from spikes.benchmark.report import Figure, row, single, timed
from spikes.benchmark.scale import fill, keepers, memory
from spikes.benchmark.startup import lists_tools, start_until
from spikes.benchmark.stdio import shim
from spikes.benchmark.terminals import ENDLESS_FLOOD, echo, type_into, write_flood
from spikes.benchmark.vault import append_line, indexed, needle
from spikes.product import scratch_hive
from tests.links.network import Network, unavailable
from tests.release.release import RELEASES, environment_with, machine_with
from tests.support.sandbox import Sandbox
from tests.support.wheels import build_commit, has_commit

FIRST = "0.1.0"


def compare(pair, samples, turns):
    """`samples(subject, turn)` gives some milliseconds. `pair` is this installation's and the release's."""
    taken = Figure("ms"), Figure("ms")
    for turn in range(turns):
        for side in (turn % 2, 1 - turn % 2):
            taken[side].samples.extend(samples(pair[side], turn))
    return taken


def calls(action, count=20):
    """For `compare`: `action(subject, n)` with a new n each time."""
    return lambda subject, turn: timed(lambda n: action(subject, turn * (count + 3) + n), count).samples


def once(action):
    return lambda subject, turn: timed(lambda _: action(subject, turn), 1, warm_up=0).samples


def starts(hives):
    def until(is_ready):
        return lambda hive, _: [start_until(is_ready, hive)]

    for hive in hives:
        hive.start().cli("stop")
    yield "Daemon start to ready", compare(hives, until(Sandbox.is_ready), 8)
    yield "The same, to a first answer on `/mcp`", compare(hives, until(lists_tools), 8)


def editor_start(hive, _):
    started = []
    figure = timed(lambda _: started.append(shim(hive)), 1, warm_up=0)
    started[0].close()
    return figure.samples


def terminals(hives):
    shims = [shim(hive.start()) for hive in hives]
    yield "Editor start to tool list", compare(hives, editor_start, 16)
    yield "`echo` round trip", compare(shims, calls(lambda ours, n: echo(ours, n, terminal="b")), 40)
    screen = calls(lambda ours, _: ours.expect("hi", "terminal_screen", terminal="b"))
    yield "Screen read", compare(shims, screen, 10)
    opened = once(lambda ours, n: echo(ours, n, terminal=f"t{n}"))
    yield "New terminal to first result", compare(shims, opened, 20)


def floods(hives):
    shims, path = [shim(hive.start()) for hive in hives], write_flood(hives[0].work / "flood", 30)
    flood = once(lambda ours, _: ours.expect("the end", "terminal_run", terminal="b", command=f"cat {path}"))
    yield "30 MB of coloured output", compare(shims, flood, 6)

    def keystrokes(side, _):
        hive, ours = side
        ours.call("terminal_open", name="typing", command="cat")
        ours.call("terminal_open", name="flood", command=ENDLESS_FLOOD, cwd=str(path.parent))
        figure = type_into([hive.scripts / "hive", "attach", "typing"], hive, 150)
        for name in ("typing", "flood"):
            ours.call("terminal_close", terminal=name)
        return figure.samples

    yield "Keystroke echo beside a flood", compare(list(zip(hives, shims, strict=True)), keystrokes, 2)


def vault(hives):
    (words, ours), (_, theirs) = (indexed(hive, 5_000) for hive in hives)
    queries = {
        "Search of 5,000 notes: a word in 5 of them": needle,
        "The same: a common word": lambda n: words[20 + n % 200],
        "The same: a word in nearly all": lambda n: words[n % 5],
    }
    for measure, query in queries.items():
        search = calls(lambda server, n, query=query: server.expect("note-", "vault_search", query=query(n)))
        yield measure, compare((ours, theirs), search, 16)
    yield "Append", compare((ours, theirs), calls(append_line), 16)


def messages(hives):
    pairs = [(shim(hive.start(), "--name", "sender"), shim(hive, "--name", "agent0")) for hive in hives]
    for _, reader in pairs:
        reader.call("peer_inbox")
    sends = compare(pairs, lambda pair, _: [deliver(*pair, n) for n in range(10)], 16)
    yield "Send to a waiting reader", sends


def links(hives):
    if reason := unavailable():
        print(f"Links were not compared: that {reason}.", file=sys.stderr)
        return
    with Network(hives[0].root / "network") as network:
        laptops = [machine_with(network, f"laptop{n}", hive.scripts) for n, hive in enumerate(hives)]
        for n, laptop in enumerate(laptops):
            laptop.link(machine_with(network, f"big{n}", laptop.scripts), name="big")
        shims = [shim(laptop) for laptop in laptops]
        yield "Remote `echo`", compare(shims, calls(lambda ours, n: echo(ours, n, terminal="big:b")), 20)

        def keystrokes(laptop, _):
            return type_into(
                [*laptop.prefix, laptop.scripts / "hive", "attach", "big:t"], laptop, 100
            ).samples

        for ours in shims:
            ours.call("terminal_open", name="t", command="cat", node="big")
        yield "Remote keystroke echo", compare(laptops, keystrokes, 2)


def crowds(hives):
    shims = [fill(hive.start(), [], 50)[0] for hive in hives]
    among = calls(lambda ours, n: echo(ours, n, terminal="t1-0"))
    yield "`echo` among 200 terminals and 50 shims", compare(shims, among, 40)
    time.sleep(5)
    yield "Daemon memory (PSS) then", [memory(psutil.Process(hive.pid)) for hive in hives]
    yield "Memory (PSS) of each keeper", [memory(*keepers(hive)) for hive in hives]
    yield "Memory (RSS) of a shim", [single(ours.rss_mib(), "MiB") for ours in shims]


REPEATS = {starts: 2, terminals: 10, floods: 2, vault: 8, messages: 4, links: 4, crowds: 4}


def beside_the_first(peers):
    if not has_commit(RELEASES[FIRST]):
        print(f"Release {FIRST} was not measured: this clone lacks its commit.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory(prefix="hive-release-") as folder:
        wheel = build_commit(RELEASES[FIRST], Path(folder, "wheel"))
        scripts = environment_with(wheel, Path(folder, "environment"))
        for part, repeats in REPEATS.items():
            figures = {}
            for _ in range(repeats):
                with scratch_hive() as ours, scratch_hive(scripts=scripts) as theirs:
                    for measure, taken in part((ours, theirs)):
                        pooled = figures.setdefault(measure, [Figure(side.unit) for side in taken])
                        for figure, more in zip(pooled, taken, strict=True):
                            figure.samples += more.samples
            for measure, (now, then) in figures.items():
                row(measure, now, {FIRST: then}, at_most=1.1)
