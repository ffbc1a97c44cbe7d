"""Each real release is used, upgraded in place to the working tree, and used again.

Installing is slow, so all stories share one upgrade. Each is a generator that runs in three acts:
on the released daemon, on the new daemon, and with no daemon.
"""

import json
import subprocess
import sys

import pytest

from hive_common import __version__
from tests.release.release import environment_with, upgrade
from tests.support.sandbox import Sandbox
from tests.support.waiting import wait_until
from tests.viewers.window import Window

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot replace a running program")


def run(shim, terminal, command, **options):
    reply = shim.call("terminal_run", terminal=terminal, command=command, timeout_s=60, **options)
    assert reply["state"] == "done", reply
    return reply.body.strip()


def served_by(shim):
    status = shim.call("worker_status")
    return status["mode"], status["version"]


def an_old_keeper_does_everything(hive, old):
    pid = int(run(old, "kept", "word=kept; mkdir sub; echo $$"))
    old.call("terminal_tag", terminal="kept", add=["before"])
    yield
    new = hive.shim("--no-autostart")
    ran = new.call("terminal_run", terminal="kept", command="echo $word; (exit 3)", cwd="sub")
    assert (ran.body, ran["exit_code"], ran["cwd"]) == ("kept\n", 3, str(hive.work / "sub"))
    new.call("terminal_resize", terminal="kept", cols=91, rows=17)
    assert run(new, "kept", "stty size") == "17 91"
    assert "17 91" in new.call("terminal_screen", terminal="kept").body
    assert "17 91" in new.call("terminal_read", terminal="kept", cursor=0, grep="^17").body

    asked = new.call("terminal_run", terminal="kept", command="read -rsp Password: a; echo got-$a")
    assert asked["state"] == "waiting_input" and "password" in asked["hint"]
    new.fail("busy", "terminal_run", terminal="kept", command="true")
    assert new.call("terminal_send", terminal="kept", text="it", keys=["Enter"], until="got-it")["matched"]
    new.call("terminal_read", terminal="kept", timeout_s=60)
    new.call("terminal_run", terminal="kept", command=r"printf '\e[?1049h\e[3;5H'; cat")
    screen = new.call("terminal_screen", terminal="kept")
    assert (screen["alternate"], screen["cols"], screen["rows"]) == (True, 91, 17) and screen["caret"]
    new.call("terminal_close", terminal="kept", signal="INT")
    wait_until(lambda: new.call("terminal_read", terminal="kept").get("exit_code") == 130)

    assert hive.cli("run", "-t", "kept", "tr a-z A-Z", input="piped\n").stdout == "PIPED\n"
    with Window(hive, "kept", "--take") as window:
        window.shows("PIPED").type("echo $((6*7))\r")
        window.shows("42")
        new.fail("held", "terminal_send", terminal="kept", text="x")
        [row] = [row for row in new.call("terminal_list")["terminals"] if row["terminal"] == "kept"]
        assert (row["tags"], row["held"], row["pid"]) == (["before"], True, pid)
        window.detach()
    yield
    wait_until(lambda: not old.attempt("terminal_close", terminal="kept").is_error, what="the person's hold")
    assert "got-it" in old.call("terminal_read", terminal="kept", cursor=0).body


def an_ended_terminal_is_still_read(hive, old):
    old.call("terminal_open", name="ended", command="echo compiled; exit 3")
    wait_until(lambda: old.call("terminal_read", terminal="ended")["state"] == "exited")
    yield
    output = old.call("terminal_read", terminal="ended", cursor=0)
    assert (output["exit_code"], output.body) == (3, "compiled\n")
    assert old.call("terminal_screen", terminal="ended").body.strip() == "compiled"


def a_repeat_gets_the_first_answer(hive, old):
    calls = {
        "terminal_run": {"terminal": "once", "command": "echo >> once; wc -l < once"},
        "terminal_open": {"name": "opened"},
        "vault_write": {"path": "once", "content": "once", "mode": "append"},
        "peer_send": {"to": "user", "text": "once"},
    }

    def answers():
        replies = [old.call(tool, _key=f"first-{tool}", **arguments) for tool, arguments in calls.items()]
        return [(r.body, r.get("terminal"), r.get("revision"), r.get("id")) for r in replies]

    first = answers()
    for _ in range(2):
        yield
        assert answers() == first
        assert (hive.work / "once").read_text() == "\n"
        assert old.call("vault_read", path="once").body.count("once") == 1


def a_call_in_flight_runs_once_and_is_answered(hive, old):
    command = "echo >> flights; until [ -e land ]; do sleep 0.2; done; echo landed; (exit 4)"
    call = old.start("terminal_run", terminal="flight", command=command, timeout_s=170)
    wait_until((hive.work / "flights").exists)
    yield
    assert not call.done(), call.result()
    (hive.work / "land").touch()
    assert (call.result().body, call.result()["exit_code"]) == ("landed\n", 4)
    assert (hive.work / "flights").read_text() == "\n"


def mail_and_a_promised_notice_arrive(hive, old):
    ann = hive.shim("--name", "ann", "--no-autostart")
    command = "until [ -e go ]; do sleep 0.2; done; (exit 5)"
    ann.call("terminal_run", terminal="late", command=command, timeout_s=0)
    sent = old.call("peer_send", to="ann", text="Before the upgrade.")
    yield
    [message] = [m for m in ann.call("peer_inbox")["messages"] if m["kind"] == "message"]
    assert (message["id"], message["from"], message["text"]) == (sent["id"], "old", "Before the upgrade.")
    assert ann.call("peer_list")["you"] == "ann"
    (hive.work / "go").touch()
    [notice] = [m for m in ann.call("peer_inbox", timeout_s=60)["messages"] if m["kind"] == "message"]
    assert notice["from"] == "hive" and "late" in notice["text"] and "5" in notice["text"]


def waiting_versions_reach_git(hive, old):
    def git(*words):
        return subprocess.run(["git", *words], cwd=hive.home / "vault", capture_output=True, text=True).stdout

    old.call("vault_write", path="plan", content="Drain the queue.\n")
    wait_until(lambda: git("show", "HEAD:plan.md"))
    merge = hive.home / "vault/.git/MERGE_HEAD"  # Commits wait for the user's merge.
    merge.write_text(git("rev-parse", "HEAD"))
    revision = old.call("vault_write", path="plan", content="Restart.\n", mode="append")["revision"]
    yield
    assert git("show", "HEAD:plan.md") == "Drain the queue.\n"
    merge.unlink()
    wait_until(lambda: git("show", "HEAD:plan.md") == "Drain the queue.\nRestart.\n")
    assert git("log", "--format=%an", "plan.md").split() == ["old", "old"]
    old.call("vault_patch", path="plan", find="Restart", replace="Reboot", revision=revision)
    wait_until(lambda: "plan.md" in old.call("vault_search", query="reboot drain").body)


def editor_entries_work_and_can_be_undone(hive, old):
    settings = hive.user_home / ".cursor/mcp.json"
    settings.parent.mkdir()
    settings.write_text(before := '{"mcpServers": {"mine": {"command": "mine"}}}\n')
    hive.cli("setup", "--editor", "cursor", "--no-service")
    yield
    entry = json.loads(settings.read_text())["mcpServers"]["hive"]
    assert entry["command"] == str(hive.scripts / "hive-mcp")
    assert served_by(hive.shim(*entry["args"], "--no-autostart")) == ("daemon", __version__)
    hive.cli("setup", "--undo", "--editor", "cursor", "--no-service")
    assert settings.read_text() == before


def an_old_shim_falls_back_into_new_code(hive, old):
    run(old, "shell", "n=1")
    yield
    assert run(old, "shell", "echo $((++n))") == "2"
    wait_until(lambda: served_by(old) == ("daemon", __version__))
    yield
    assert served_by(old) == ("fallback", __version__)
    assert run(old, "shell", "echo $((++n))") == "3"
    assert run(old, "fresh", "echo fresh") == "fresh"


def old_shims_that_had_never_connected_find_their_way(hive, old):
    """They import what connecting takes only after the upgrade."""
    shims = [hive.shim(*flags, initialize=False) for flags in (["--no-autostart"], ["--no-autostart"], [])]
    for shim in shims:
        shim.request("ping")

    def first_call(shim):
        client = {"name": "late", "version": "1"}
        shim.request(
            "initialize", {"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": client}
        )
        return served_by(shim)

    yield
    assert first_call(shims[0]) == ("daemon", __version__)
    yield
    assert first_call(shims[1]) == ("fallback", __version__)
    assert run(shims[1], "shell", "echo here") == "here"
    first_call(shims[2])
    wait_until(lambda: served_by(shims[2]) == ("daemon", __version__), 60, "the daemon that it starts")


def an_old_core_works_beside_new_keepers_and_data(hive, fallen, release):
    """A shim that has fallen back once keeps that core, which meets new modules, keepers and tables."""
    yield
    new = hive.shim("--no-autostart")
    run(new, "young", "word=young")
    new.call("terminal_open", name="over", command="echo over")
    new.call("vault_write", path="young", content="new\n")
    new.call("peer_send", to="fallen", text="Hello.")
    yield
    assert served_by(fallen) == ("fallback", release)
    assert run(fallen, "young", "echo $word") == "young"
    assert run(fallen, "spawned", "echo spawned") == "spawned"
    assert fallen.call("terminal_screen", terminal="over").body.strip() == "over"
    fallen.call("vault_write", path="young", content="old\n", mode="append")
    assert new.call("vault_read", path="young").body == "new\nold\n"
    assert "Hello." in [message.get("text") for message in fallen.call("peer_inbox")["messages"]]


@pytest.mark.timeout(400)
def test_an_upgrade_in_place_keeps_everything_working(tmp_path, release, released_wheel, wheel, subtests):
    with Sandbox(tmp_path, scripts=environment_with(released_wheel, tmp_path / "environment")) as hive:
        hive.env["XDG_RUNTIME_DIR"] = str(hive.root)  # Keeps the real service manager out of reach.
        hive.configure(vault_commit_delay_s=0.1)
        fallen = hive.shim("--name", "fallen", "--no-autostart")
        assert served_by(fallen) == ("fallback", release)
        old = hive.start().shim("--name", "old", "--no-autostart")
        stories = [
            an_old_keeper_does_everything(hive, old),
            an_ended_terminal_is_still_read(hive, old),
            a_repeat_gets_the_first_answer(hive, old),
            a_call_in_flight_runs_once_and_is_answered(hive, old),
            mail_and_a_promised_notice_arrive(hive, old),
            waiting_versions_reach_git(hive, old),
            editor_entries_work_and_can_be_undone(hive, old),
            an_old_shim_falls_back_into_new_code(hive, old),
            an_old_core_works_beside_new_keepers_and_data(hive, fallen, release),
            old_shims_that_had_never_connected_find_their_way(hive, old),  # Last: it starts a daemon.
        ]

        def act(name):
            for story in stories:
                with subtests.test(f"{story.__name__}, {name}"):
                    next(story, None)

        act("on the release")
        upgrade(hive, wheel)
        act("on the new daemon")
        assert "last_crash" not in hive.status()
        hive.kill()
        act("with no daemon")
