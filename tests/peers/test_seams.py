"""An agent in its editor, where the terminals and the user's list meet it."""

import os
import sys
import time

import pytest

from hive_daemon.cli.connection import connect
from tests.peers.editors import WOKEN
from tests.peers.helpers import drain, listed
from tests.support.waiting import wait_until


def needs_of(hive, peer):
    with connect(hive.home, autostart=False) as user:
        needs = user.call("attention_list").facts["needs"]
    return [need["kind"] for need in needs if need.get("peer") == peer]


def test_a_question_of_its_command_wakes_an_agent(open_editor, shared, unique):
    editor = open_editor()
    os.mkfifo(gate := shared.work / unique)
    editor.shim.call("terminal_run", terminal=unique, command=f"cat {gate}; read -p 'Colour? '", timeout_s=0)
    waiter = editor.fall_idle()
    gate.write_text("")
    assert waiter.outcome() == WOKEN
    (notice,) = editor.take_turn()
    assert "waits for an answer" in notice and "Colour?" in notice
    assert editor.shim.call("terminal_send", terminal=unique, text="red\n")["exit_code"] == 0
    assert (editor.hook("Stop"), drain(editor.shim)) == ("", [])


@pytest.mark.parametrize("sign", ["its hook", pytest.param("a command", marks=pytest.mark.slow)])
def test_an_agent_is_blocked_until_the_user_approves(open_editor, shared, sender, sign):
    editor = open_editor()
    editor.hook("UserPromptSubmit", prompt="go")
    editor.hook("PermissionRequest")
    assert (listed(sender, editor.name)["state"], needs_of(shared, editor.name)) == ("blocked", ["blocked"])
    if sign == "its hook":
        editor.hook("PostToolUse")
    else:
        time.sleep(0.4)  # A quick user.
        editor.start_program("bash", "-c", "sleep 60; true")
    wait_until(lambda: listed(sender, editor.name)["state"] == "working")
    assert needs_of(shared, editor.name) == []


# An editor that starts its shim and one hook, and stays.
_IN_A_TERMINAL = """
import json, os, subprocess, time
from subprocess import PIPE
shim = subprocess.Popen(["hive-mcp", "--name", "robot"], stdin=PIPE, stdout=PIPE, text=True)
def ask(method, **params):
    request = {"jsonrpc": "2.0", "id": method, "method": method, "params": params}
    print(json.dumps(request), file=shim.stdin, flush=True)
    shim.stdout.readline()
client = {"name": "claude-code", "version": "1"}
ask("initialize", protocolVersion="2025-06-18", capabilities={}, clientInfo=client)
ask("tools/call", name="peer_list", arguments={})
event = {"session_id": "talk-1", "cwd": os.getcwd(), "hook_event_name": "UserPromptSubmit", "prompt": "go"}
env = os.environ | {"CLAUDE_PID": str(os.getpid())}
subprocess.run(["hive", "hook", "claude-code"], input=json.dumps(event), text=True, env=env)
print("ready", flush=True)
time.sleep(600)
"""


@pytest.mark.slow
def test_restore_resumes_the_agent_that_a_lost_terminal_held(hive):
    (hive.work / "editor.py").write_text(_IN_A_TERMINAL)
    lead = hive.start().shim()
    lead.call(
        "terminal_run", terminal="desk", command=f"{sys.executable} editor.py", until="ready", timeout_s=60
    )
    assert listed(lead, "robot")["terminal"] == "desk"
    hive.close()  # As a reboot does.
    assert "claude --resume talk-1" in hive.start().cli("restore").stdout
    assert "Enter runs: claude --resume talk-1" in hive.cli("restore", "desk").stdout
    user = hive.shim()
    wait_until(
        lambda: user.call("terminal_screen", terminal="desk").body.rstrip().endswith("--resume talk-1")
    )
