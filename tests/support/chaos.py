"""Eight shims make mutating calls while the daemon is killed, at random moments and at failpoints.

Every effect is a numbered line somewhere, so a lost or repeated one shows when the lines are read back.
"""

import contextlib
import random
import sqlite3
import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import psutil

from hive_daemon.base.instance import daemon_process
from tests.support.sandbox import alive
from tests.support.waiting import wait_until

SHIMS = 8
NOTE = "chaos.md"
_FAILPOINT_CHANCE = 0.0015


class Worker:
    """An agent that runs commands, types into `cat`, appends to a note and writes to its neighbour."""

    def __init__(self, hive, number, seed):
        self.name, self.neighbour = f"w{number}", f"w{(number + 1) % SHIMS}"
        self.random = random.Random(f"{seed}:{number}")
        flags = ["--no-autostart"] * (number % 3 == 2)  # These spend every outage in fallback.
        failpoints = {"HIVE_FAILPOINTS": f"*=kill:{_FAILPOINT_CHANCE}", "HIVE_FAILPOINTS_SEED": str(seed)}
        self.shim = hive.shim("--name", self.name, *flags, env=failpoints)
        self.done = {"run": [], "type": [], "append": [], "send": []}
        self.received, self.failures, self.modes, self.pids = [], [], Counter(), {}

    def call(self, tool, **arguments):
        reply = self.shim.attempt(tool, **arguments)
        self.modes[reply.get("mode", "daemon")] += 1
        if reply.is_error:
            self.failures.append((tool, reply.facts))
        return reply

    def open(self):
        for name, command in ((f"{self.name}-shell", None), (f"{self.name}-cat", f"cat >> {self.name}.type")):
            self.pids[name] = self.call("terminal_open", name=name, command=command).get("pid")

    def work(self, stop):
        while not stop.wait(self.random.random() * 0.03):
            kind = self.random.choice([*self.done, *self.done, "read", "visit"])
            if kind in self.done:
                self.done[kind].append(f"{self.name}-{len(self.done[kind])}")
                getattr(self, kind)(self.done[kind][-1])
            else:
                getattr(self, kind)()

    def run(self, line):
        command = f"echo {line} >> {self.name}.run; echo {line}"
        reply = self.call("terminal_run", terminal=f"{self.name}-shell", command=command, timeout_s=80)
        if not reply.is_error and (reply.get("exit_code"), reply.body.strip()) != (0, line):
            self.failures.append(("terminal_run", reply))

    def type(self, line):
        self.call("terminal_send", terminal=f"{self.name}-cat", text=line, keys=["Enter"], timeout_s=0)

    def append(self, line):
        self.call("vault_write", path=NOTE, content=f"{line}\n", mode="append")

    def send(self, line):
        self.call("peer_send", to=self.neighbour, text=line)

    def read(self):
        messages = self.call("peer_inbox").get("messages", [])
        self.received += [m["text"] for m in messages if m["kind"] == "message"]
        self.failures += [("presence", m) for m in messages if m["kind"] == "peer_left"]
        return messages

    def visit(self):
        """A repeated open would leave a terminal that nobody closes."""
        if self.random.random() < 0.2 and (name := self.call("terminal_open", command="cat").get("terminal")):
            self.call("terminal_close", terminal=name)


def run_chaos(hive, seed, kills):
    """Returns a summary, and for each kind of fault the list of those found."""
    workers = [Worker(hive, number, seed) for number in range(SHIMS)]
    stop = threading.Event()
    with ThreadPoolExecutor(SHIMS) as pool:
        list(pool.map(Worker.open, workers))
        running = [pool.submit(worker.work, stop) for worker in workers]
        try:
            by_signal = _kill_repeatedly(hive, random.Random(seed), kills)
        finally:
            stop.set()
        for future in running:
            future.result()
    faults = _audit(hive, workers)
    stderr = (hive.home / "logs/daemon.stderr").read_text().splitlines()
    points = Counter(line.split()[1] for line in stderr if line.startswith("failpoint "))
    calls = sum((worker.modes for worker in workers), Counter())
    return {
        "seed": seed,
        "kills": kills,
        "by_signal": by_signal,
        "at": dict(points),
        "calls": dict(calls),
    }, faults


def _kill_repeatedly(hive, chance, kills):
    by_signal = 0
    for _ in range(kills):
        daemon = wait_until(lambda: daemon_process(hive.home), 90, "a new daemon")
        deadline = time.monotonic() + chance.random() * 2.5
        while alive(daemon.pid) and time.monotonic() < deadline:
            time.sleep(0.01)
        if alive(daemon.pid):
            by_signal += 1
            with contextlib.suppress(psutil.NoSuchProcess):
                daemon.kill()
            wait_until(lambda: not alive(daemon.pid))  # noqa: B023
    return by_signal


def _audit(hive, workers):
    faults = {name: [] for name in ("failed calls", "lost effects", "duplicates", "out of order")}

    def compare(what, expected, found):
        faults["lost effects"] += [(what, line) for line in Counter(expected) - Counter(found)]
        faults["duplicates"] += [(what, line) for line in Counter(found) - Counter(expected)]
        if sorted(found) == sorted(expected) and found != expected:
            faults["out of order"].append(what)

    for worker in workers:
        while worker.read():
            pass
        worker.call("terminal_send", terminal=f"{worker.name}-cat", text="end\n", timeout_s=0)
        wait_until(lambda: "end" in _lines(hive.work / f"{worker.name}.type"))  # noqa: B023
    listed = workers[0].call("terminal_list")["terminals"]
    note = _lines(hive.home / "vault" / NOTE)
    for number, worker in enumerate(workers):
        compare("run", worker.done["run"], _lines(hive.work / f"{worker.name}.run"))
        compare("type", [*worker.done["type"], "end"], _lines(hive.work / f"{worker.name}.type"))
        compare(
            "append", worker.done["append"], [line for line in note if line.startswith(f"{worker.name}-")]
        )
        compare("send", worker.done["send"], workers[(number + 1) % SHIMS].received)
        faults["failed calls"] += worker.failures + worker.shim.strays
    live = {t["terminal"]: t.get("pid") for t in listed if t["state"] not in ("exited", "lost")}
    opened = {name: pid for worker in workers for name, pid in worker.pids.items()}
    faults["lost terminals"] = [name for name, pid in opened.items() if live.get(name) != pid]
    faults["duplicates"] += [("open", name) for name in live if name not in opened]
    # git fsck takes a commit that is made while it runs for damage.
    wait_until(lambda: workers[0].call("vault_health").get("pending") == 0, 120, "the last commit")
    return faults | {"damage": _damage(hive)}


def _damage(hive):
    with contextlib.closing(sqlite3.connect(hive.home / "hive.db", timeout=30)) as database:
        problems = [row[0] for row in database.execute("PRAGMA integrity_check") if row[0] != "ok"]
    fsck = subprocess.run(
        ["git", "fsck"], cwd=hive.home / "vault", env=hive.env, capture_output=True, text=True
    )
    return problems + [fsck.stderr] * bool(fsck.returncode)


def _lines(path):
    return path.read_text().split() if path.exists() else []
