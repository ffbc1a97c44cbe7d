import asyncio
import json

from prometheus_client.parser import text_string_to_metric_families

from hive_daemon.base.clock import Clock
from hive_daemon.base.errors import LockTimeout
from hive_daemon.store.locks import Locks
from hive_daemon.telemetry.blackbox import BlackBox, artifacts, collect_crashes
from hive_daemon.telemetry.log import Log
from hive_daemon.telemetry.recorder import Telemetry
from tests.support.waiting import wait_until

SECRET = "hunter2secret"


def test_a_kill_leaves_an_artifact_with_the_calls_in_flight_and_no_secret_anywhere(hive):
    shim = hive.shim(client=SECRET, env={"API_KEY": SECRET})
    shim.call("terminal_open", name="a", env={SECRET: SECRET})
    shim.fail("invalid", "terminal_run", command="true", **{SECRET: 1})
    assert SECRET in shim.attempt("terminal_run", command="true", cwd=f"/{SECRET}")["message"]
    shim.fail("not_found", SECRET, **{SECRET: SECRET})
    shim.call("vault_write", path=f"{SECRET}.md", content=SECRET, _key=SECRET)
    hive.http(f"/{SECRET}?{SECRET}", headers={"Authorization": f"Bearer {SECRET}", SECRET: SECRET})
    hive.post_call("terminal_screen", {"terminal": SECRET}, headers={"X-Key": SECRET, "Hive-Name": SECRET})
    hive.http("/mcp", "POST", json.dumps({SECRET: SECRET}), {"Content-Type": "application/json"})

    shim.start("terminal_run", terminal="a", command=f"touch began; sleep 99 # {SECRET}", timeout_s=90)
    wait_until((hive.work / "began").exists)
    for _ in range(300):
        shim.call("worker_status")
    figures = hive.http("/metrics")[1] + hive.http("/status")[1]
    hive.kill()

    status = shim.call("worker_status")
    assert status["last_crash"] in hive.cli("status").stdout
    [path] = artifacts(hive.home)
    artifact = json.loads(path.read_text())
    [call] = artifact["in_flight"]
    assert call["tool"] == "terminal_run"
    assert call["arguments"] == {"terminal": "<str:1>", "command": "<str:37>", "timeout_s": "<int>"}
    assert len(artifact["records"]) == 256
    assert {"correlation_id", "session_id", "start", "duration_ms", "outcome"} <= set(artifact["records"][-1])

    files = [path, *hive.home.glob("logs/*"), *hive.home.glob("run/*.ring")]
    written = figures + "".join(file.read_text(errors="replace") for file in files)
    assert SECRET not in written and hive.token not in written


def test_one_call_shows_in_all_three_planes(hive):
    shim = hive.shim()
    shim.fail("not_found", "terminal_screen", terminal="none")
    status = json.loads(hive.cli("status", "--json").stdout)
    assert (status["calls"], status["errors"], status["clients"]) == (1, 1, 1)
    assert status.keys() == hive.status().keys() == shim.call("worker_status").facts.keys()

    samples = [
        s for family in text_string_to_metric_families(hive.http("/metrics")[1]) for s in family.samples
    ]
    labels = {"tool": "terminal_screen", "outcome": "not_found"}
    assert [s.value for s in samples if s.name == "hive_calls_total" and s.labels == labels] == [1]

    wait_until(lambda: "terminal_screen" in (hive.home / "logs/daemon.jsonl").read_text())
    hive.cli("stop")
    log = [json.loads(line) for line in (hive.home / "logs/daemon.jsonl").read_text().splitlines()]
    assert [len(e["correlation_id"]) for e in log if e.get("tool") == "terminal_screen"] == [12]

    usage = json.loads(hive.cli("status", "--usage", "1", "--json").stdout)
    assert [(u["calls"], u["errors"]) for u in usage if u["tool"] == "terminal_screen"] == [(1, 1)]


def test_only_the_newest_five_artifacts_are_kept_and_a_live_ring_is_left_alone(tmp_path):
    live = BlackBox(tmp_path, "daemon")
    [ring] = tmp_path.glob("run/*.ring")
    for number in range(7):
        (tmp_path / f"run/{number}.ring").write_bytes(ring.read_bytes())
        collect_crashes(tmp_path)
    assert [path.stem[-1] for path in artifacts(tmp_path)] == list("23456")
    assert ring.exists()
    live.close()
    assert not list(tmp_path.glob("run/*"))


def test_a_ring_that_has_come_round_keeps_what_is_in_flight_and_the_latest(tmp_path):
    box = BlackBox(tmp_path, "daemon")
    box.begin({"start": 0.0})
    for number in range(1, 2001):
        record = {"start": float(number)}
        box.end(box.begin(record), record)
    (tmp_path / "run/dead.ring").write_bytes(next(tmp_path.glob("run/*.ring")).read_bytes())
    box.close()
    collect_crashes(tmp_path)
    artifact = json.loads(artifacts(tmp_path)[0].read_text())
    assert [record["start"] for record in artifact["in_flight"]] == [0]
    assert [record["start"] for record in artifact["records"]] == list(range(1745, 2001))


def test_the_log_rotates_and_keeps_no_exception_text(tmp_path):
    log = Log(tmp_path / "logs", max_bytes=1000)
    for number in range(200):
        log.event("failure", error=ValueError(SECRET), detail={SECRET: SECRET}, number=number)
    files = sorted(tmp_path.glob("logs/daemon.jsonl*"))
    text = "".join(path.read_text() for path in files)
    assert len(files) <= 4 and len(text) < 5000
    assert '"number":199' in text and "ValueError" in text and SECRET not in text


def test_lock_waits_and_timeouts_are_counted(tmp_path):
    telemetry = Telemetry(tmp_path, "daemon")
    locks = Locks(tmp_path, Clock(), telemetry)

    async def take(timeout_s):
        async with locks.file("test", tmp_path / "lock", timeout_s):
            pass

    async def contend():
        async with locks.file("test", tmp_path / "lock"):
            patient = asyncio.create_task(take(60))
            [refusal] = await asyncio.gather(take(0.01), return_exceptions=True)
        await patient
        return refusal

    assert isinstance(asyncio.run(contend()), LockTimeout)
    summary = telemetry.metrics.summary()
    assert (summary["lock_waits"], summary["lock_timeouts"]) == (2, 1)
    assert b'"outcome":"timeout"' in next(tmp_path.glob("run/*.ring")).read_bytes()
    telemetry.blackbox.close()
