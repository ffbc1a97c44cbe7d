"""Services come back after a crash or a reboot, once, and nothing else does."""

import re

import pytest

from tests.support.sandbox import alive
from tests.support.waiting import wait_until
from tests.terminals.helpers import Terminal, gate, keeper_of, listed

SERVE = 'echo "up $V" >> starts; echo "serving $V"; exec sleep 600'


def starts(folder):
    return (folder / "starts").read_text().splitlines() if (folder / "starts").exists() else []


def notices(agent, name):
    messages = agent.call("peer_inbox", after=0, max_chars=1_000_000)["messages"]
    return [message["text"] for message in messages if f"terminal {name} " in message.get("text", "")]


def test_a_service_is_restarted_with_its_variables_until_it_is_closed(agent, unique, tmp_path):
    options = {"command": SERVE, "cwd": str(tmp_path), "env": {"V": "1"}, "until": "serving"}
    service = Terminal(agent, unique, restart="on_failure", **options)
    service.call("close", signal="KILL")
    service.expect(r"(?s)serving 1.*code 137.*serving 1")
    running, crashed = agent.call("terminal_history", terminal=unique)["commands"]
    assert (running["state"], crashed["exit_code"]) == ("running", 137)
    assert service.call("read", id=crashed["id"]).body == "serving 1\n"
    [notice] = wait_until(lambda: notices(agent, unique))
    assert "code 137, and is started again" in notice and notice.endswith("serving 1")
    pid = listed(agent)[unique]["pid"]
    assert pid != service.pid and listed(agent)[unique]["restart"] == "on_failure"
    service.call("close")
    assert not alive(pid) and starts(tmp_path) == ["up 1"] * 2


def test_a_wait_goes_through_a_restart_but_not_through_a_crash_loop(agent, unique, tmp_path):
    options = {"command": SERVE, "cwd": str(tmp_path), "until": "serving"}
    service = Terminal(agent, unique, restart="always", **options)
    service.call("close", signal="INT")
    assert service.call("read", until="serving", timeout_s=20)["matched"]
    service.call("close")
    options["command"] = "echo failing; exit 3"
    failed = agent.call("terminal_open", name=unique, restart="always", **options)
    assert not failed["matched"] and "code 3; starting again" in failed.body
    assert "stays down" not in failed.body
    service.call("close")


def test_what_is_no_service(client, opener):
    assert "`command`" in client.fail("invalid", "terminal_open", restart="always")
    assert "shell" in client.fail("invalid", "terminal_open", command="bash", restart="always")
    assert opener("true", restart="on_failure").reach("exited")["exit_code"] == 0


@pytest.mark.slow
def test_a_crash_loop_ends(client, opener, tmp_path):
    service = opener("echo x >> starts; exit 7", restart="always")
    assert service.reach("exited")["exit_code"] == 7 and len(starts(tmp_path)) == 6
    wait_until(lambda: "code 7, and stays down" in notices(client, service.name)[-1])


@pytest.mark.slow
def test_a_service_that_outlives_its_keeper_is_not_doubled(hive):
    agent = hive.start().shim()
    command = f"trap '' HUP; echo x >> starts; echo up; {gate('go')}; rm go"
    service = Terminal(agent, "web", command=command, restart="always", until="up")
    keeper_of(hive, "web").kill()
    wait_until(lambda: listed(agent)["web"]["state"] == "lost")
    hive.cli("restart")
    assert listed(agent)["web"]["state"] == "lost" and len(starts(hive.work)) == 1
    (hive.work / "go").touch()
    wait_until(lambda: not alive(service.pid))
    hive.cli("restart")
    wait_until(lambda: len(starts(hive.work)) == 2)


@pytest.mark.slow
def test_after_a_reboot_a_new_agent_goes_on_and_the_service_is_back_once(hive):
    (hive.work / "app").mkdir()
    (hive.user_home / ".profile").write_text("export V=login\n")
    before = hive.start().shim()
    for name, restart in (
        ("web", "always"),
        ("closed", "always"),
        ("worker", "on_failure"),
        ("plain", "never"),
    ):
        command = f"echo {name} $V >> starts; echo up; exec sleep 600"
        Terminal(before, name, command=command, restart=restart, env={"V": "given"}, until="up")
    before.call("terminal_close", terminal="closed")
    build = Terminal(before, "build")
    build.run("cd app; export W=1")
    build.run("echo 'error: no such target'; false")
    build.run("echo again >> ../starts; echo halfway; sleep 600", until="halfway")
    (hive.work / "starts").unlink()
    hive.close()  # Kills every process.

    fallbacks = [hive.shim("--no-autostart", client=f"old{number}") for number in range(2)]
    assert all(listed(fallback)["web"]["state"] == "lost" for fallback in fallbacks)
    agent = hive.start().shim(client="new")
    briefing = agent.call("session_briefing").body
    failed = re.search(r"id (\S+): \"echo 'error", briefing)[1]
    reply = agent.call("terminal_read", id=failed)
    assert (reply["exit_code"], reply.body) == (1, "error: no such target\n")
    lost = agent.call("terminal_read", id=re.search(r"build: .*halfway.* id (\S+)", briefing)[1])
    assert (lost["state"], lost.body) == ("lost", "halfway\n")
    reply = agent.call("terminal_run", terminal="build", command='echo "$PWD=$W"')
    assert reply.body == f"{hive.work}/app=\n" and "variables are gone" in reply["hint"]

    wait_until(lambda: starts(hive.work))
    hive.cli("restart")
    assert listed(agent)["web"]["state"] == "running" and starts(hive.work) == ["web login"]
    assert [run.get("state") for run in agent.call("terminal_history", terminal="web")["commands"]] == [
        "running",
        "lost",
    ]
