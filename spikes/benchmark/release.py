"""This installation beside release 0.1.0, in short turns. Nothing that both can do may be a tenth slower."""

import sys
import tempfile
from pathlib import Path

from spikes.benchmark.messages import deliver
from spikes.benchmark.report import Figure, row, timed
from spikes.benchmark.startup import lists_tools, start_until
from spikes.benchmark.stdio import shim
from spikes.benchmark.terminals import ENDLESS_FLOOD, echo, type_into, write_flood
from spikes.benchmark.vault import append_line, indexed, needle
from spikes.product import scratch_hive
from tests.release.release import RELEASES, environment_with
from tests.support.sandbox import Sandbox
from tests.support.wheels import build_commit, has_commit

FIRST = "0.1.0"


def compare(measure, pair, samples, turns):
    """`samples(subject, turn)` gives some milliseconds. `pair` is this installation's and the release's."""
    figures = Figure("ms"), Figure("ms")
    for turn in range(turns):
        for side in (turn % 2, 1 - turn % 2):
            figures[side].samples += samples(pair[side], turn)
    row(measure, figures[0], {FIRST: figures[1]}, at_most=1.1)


def calls(action, count=20):
    """For `compare`: `action(subject, n)` with a new n each time."""
    return lambda subject, turn: timed(lambda n: action(subject, turn * (count + 3) + n), count).samples


def once(action):
    return lambda subject, turn: timed(lambda _: action(subject, turn), 1, warm_up=0).samples


def starts(hives):
    for hive in hives:
        hive.start().cli("stop")
    compare("Daemon start to ready", hives, lambda hive, _: [start_until(Sandbox.is_ready, hive)], 20)
    compare(
        "The same, to a first answer on `/mcp`", hives, lambda hive, _: [start_until(lists_tools, hive)], 20
    )
    for hive in hives:
        hive.start()
    compare("An editor's start, tool list and end", hives, once(lambda hive, _: shim(hive).close()), 60)


def terminals(hives):
    shims = [shim(hive.start()) for hive in hives]
    compare("`echo` round trip", shims, calls(lambda ours, n: echo(ours, n, terminal="b")), 200)
    screen = calls(lambda ours, _: ours.expect("hi", "terminal_screen", terminal="b"))
    compare("Screen read", shims, screen, 60)
    compare("New terminal to first result", shims, once(lambda ours, n: echo(ours, n, terminal=f"t{n}")), 60)
    path = write_flood(hives[0].work / "flood", 30)
    flood = once(lambda ours, _: ours.expect("the end", "terminal_run", terminal="b", command=f"cat {path}"))
    compare("30 MB of coloured output", shims, flood, 10)

    def keystrokes(side, _):
        hive, ours = side
        ours.call("terminal_open", name="typing", command="cat")
        ours.call("terminal_open", name="flood", command=ENDLESS_FLOOD, cwd=str(path.parent))
        figure = type_into([hive.scripts / "hive", "attach", "typing"], hive, 150)
        for name in ("typing", "flood"):
            ours.call("terminal_close", terminal=name)
        return figure.samples

    compare("Keystroke echo beside a flood", list(zip(hives, shims, strict=True)), keystrokes, 6)


def vault(hives):
    (words, ours), (_, theirs) = (indexed(hive, 5_000) for hive in hives)
    queries = {
        "Search of 5,000 notes: a word in 5 of them": lambda n: needle(n % 900),
        "The same: a common word": lambda n: words[20 + n % 200],
        "The same: a word in nearly all": lambda n: words[n % 5],
    }
    for measure, query in queries.items():
        search = calls(lambda server, n, query=query: server.expect("note-", "vault_search", query=query(n)))
        compare(measure, (ours, theirs), search, 30)
    compare("Append", (ours, theirs), calls(append_line), 30)


def messages(hives):
    pairs = [(shim(hive.start(), "--name", "sender"), shim(hive, "--name", "agent0")) for hive in hives]
    for _, reader in pairs:
        reader.call("peer_inbox")
    compare("Send to a waiting reader", pairs, lambda pair, _: [deliver(*pair, n) for n in range(10)], 40)


def beside_the_first(peers):
    if not has_commit(RELEASES[FIRST]):
        print(f"Release {FIRST} was not measured: this clone lacks its commit.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory(prefix="hive-release-") as folder:
        wheel = build_commit(RELEASES[FIRST], Path(folder, "wheel"))
        scripts = environment_with(wheel, Path(folder, "environment"))
        for part in (starts, terminals, vault, messages):
            with scratch_hive() as ours, scratch_hive(scripts=scripts) as theirs:
                part((ours, theirs))
