"""Rules and approval, through a real shim, daemon and shell."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.support.sandbox import Sandbox, alive
from tests.support.waiting import wait_until
from tests.terminals.helpers import listed

RULES = {"deny_commands": ["touch denied"], "ask_commands": ["tee -a"]}


@pytest.fixture(scope="module")
def ruled(tmp_path_factory):
    with Sandbox(tmp_path_factory.mktemp("ruled")) as hive:
        hive.configure(**RULES)
        yield hive.start()


@pytest.fixture(scope="module")
def agent(ruled):
    return ruled.shim("--name", "worker")


def requests(hive):
    return json.loads(hive.cli("approve", "--json").stdout)


def appends(name):
    return f"echo ran | tee -a {name}"


def test_a_denied_command_starts_in_no_way(ruled, agent, unique):
    agent.call("terminal_run", terminal=unique, command="true")
    for tool, arguments in (
        ("terminal_run", {"command": "true && touch denied"}),
        ("terminal_run", {"command": "touch denied", "terminal": unique}),
        ("terminal_start", {"command": "touch denied"}),
        ("terminal_open", {"command": "sh -c 'touch denied'"}),
        ("terminal_open", {"env": {"PROMPT_COMMAND": "touch denied"}}),
        ("terminal_send", {"terminal": unique, "text": "touch denied\n"}),
    ):
        reply = agent.attempt(tool, **arguments)
        assert (reply["error"], reply["applied"]) == ("denied", "no"), arguments
        assert "`touch denied` is in deny_commands" in reply["message"]
    assert ruled.post_call("terminal_run", {"command": "touch denied"})["error"] == "denied"
    assert not (ruled.work / "denied").exists()


def test_typed_pieces_are_judged_as_one_line(ruled, agent, unique):
    def send(text="", *keys):
        return agent.attempt("terminal_send", terminal=unique, text=text, keys=keys, timeout_s=0).get("error")

    agent.call("terminal_run", terminal=unique, command="true")
    assert [send("tou"), send("chh", "Backspace", "Space"), send("denied"), send("", "Enter")] == [
        *(None, None, None, "denied")
    ]
    assert [send("", "C-c"), send("true\ntouch "), send("denied", "C-j"), send("", "C-c")] == [
        *(None, None, "denied", None)
    ]
    # A run clears the line, so that an `echo` in front excuses nothing.
    assert send("echo ") is None
    wait_until(lambda: not agent.attempt("terminal_run", terminal=unique, command="true").is_error)
    assert send("touch denied\n") == "denied"
    for text, keys in (("", ["Up", "Enter"]), ("!tou\n", []), ("touch \\\n", [])):
        reply = agent.attempt("terminal_send", terminal=unique, text="\x03" + text, keys=keys, timeout_s=0)
        assert "cannot be judged" in reply["message"]
        ruled.cli("approve", str(reply["approval"]), "--deny")
    assert not (ruled.work / "denied").exists()


def test_input_is_judged_by_who_will_read_it(ruled, agent, unique):
    def send(text):
        return agent.attempt("terminal_send", terminal=unique, text=text)

    assert agent.call("terminal_run", terminal=unique, command="head -n1")["state"] == "waiting_input"
    assert send("a\ntouch denied\n")["error"] == "denied"
    assert not send("touch denied 'is only data\n").is_error
    wait_until(lambda: listed(agent)[unique].get("exit_code") == 0)
    agent.call("terminal_run", terminal=unique, command="dash")
    assert send("touch denied\n")["error"] == "denied"
    inside = agent.attempt("terminal_run", terminal=unique, command="touch denied", inside=True)
    assert inside["error"] == "denied"
    send("exit\n")
    agent.call("terminal_run", terminal=unique, command="sleep 60", timeout_s=0)
    assert send("touch denied\n")["error"] == "denied"
    assert not (ruled.work / "denied").exists()


def test_a_yes_runs_the_command_once_and_is_on_record(ruled, agent, unique):
    (folder := ruled.work / unique).mkdir()
    agent.call("terminal_run", command=f"cd {folder}")
    command = f"{appends('log')} # \x1b[2K\r\u202e"
    call = agent.start("terminal_run", command=command, timeout_s=80)
    [request] = wait_until(lambda: requests(ruled))
    assert (request["agent"], request["cwd"]) == ("worker", str(folder))
    assert request["command"] == f"{appends('log')} # \\x1b[2K\\r\\u202e"
    assert not (folder / "log").exists()
    assert request["command"] in ruled.cli("approve", str(request["id"])).stdout
    assert (call.result()["exit_code"], (folder / "log").read_text()) == (0, "ran\n")
    assert agent.call("terminal_history", limit=1)["commands"][0]["approved_by"] == "user (hive approve)"
    again = agent.attempt("terminal_run", command=command, timeout_s=0)
    assert again["approval"] > request["id"]
    ruled.cli("approve", str(again["approval"]), "--deny")
    assert "refused" in agent.fail("denied", "terminal_run", command=command)
    assert (folder / "log").read_text() == "ran\n"


def test_a_late_yes_waits_for_the_call_to_be_repeated_and_an_expired_request_takes_none(ruled, agent, unique):
    def attempt():
        return agent.attempt("terminal_run", terminal=unique, command=appends(unique), timeout_s=0)

    number = attempt()["approval"]
    assert attempt()["approval"] == number
    with closing(sqlite3.connect(ruled.home / "hive.db", timeout=30)) as db, db:
        db.execute("UPDATE approvals SET expires_at = expires_at - 601")
    assert "has expired" in ruled.cli("approve", str(number), check=False).stderr
    ruled.cli("approve", str(number := attempt()["approval"]))
    assert f"approved your request {number}" in str(agent.call("peer_inbox").facts)
    assert not (ruled.work / unique).exists()
    assert not attempt().is_error
    assert wait_until(lambda: (ruled.work / unique).exists() and (ruled.work / unique).read_text()) == "ran\n"


@pytest.mark.slow
def test_only_the_user_approves_and_is_free_of_the_rules(ruled, agent, unique):
    number = agent.attempt("terminal_run", command=appends(unique), timeout_s=0)["approval"]
    agent.fail("denied", "approval_answer", id=number, approve=True)
    assert ruled.post_call("approval_answer", {"id": number, "approve": True})["error"] == "denied"
    for prefix in ("", "env -u HIVE_TERMINAL "):
        reply = agent.call("terminal_run", command=f"{prefix}hive approve {number}", timeout_s=80)
        assert "Only the user" in reply.body
    assert ruled.cli("approve", str(number), env={"CLAUDECODE": "1"}, check=False).returncode == 1
    assert [request["id"] for request in requests(ruled)] == [number]
    ruled.cli("approve", str(number), "--deny")
    ruled.cli("run", appends(unique))
    assert (ruled.work / unique).read_text() == "ran\n"


@pytest.mark.slow
@pytest.mark.parametrize("failpoint", ["control.asked", "control.answered", "terminals.ran"])
def test_approval_survives_a_kill_of_the_daemon(hive, failpoint):
    hive.configure(**RULES)
    pid = hive.start(HIVE_FAILPOINTS=f"{failpoint}=kill").pid
    call = hive.shim().start("terminal_run", command=appends("log"), timeout_s=80)
    [request] = wait_until(lambda: requests(hive))
    hive.cli("approve", str(request["id"]))
    assert (call.result()["exit_code"], (hive.work / "log").read_text()) == (0, "ran\n")
    assert not alive(pid) and not requests(hive)
