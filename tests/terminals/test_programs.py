"""A step in a REPL, a watcher or a full-screen program takes one call."""

import asyncio
import sys

import pytest

from hive_daemon.keeper.client import KeeperClient
from hive_daemon.keeper.protocol import Wait
from tests.support.waiting import wait_until
from tests.terminals.helpers import Terminal, files_holding, folder_of, gate, need

PYTHON = f"{sys.executable} -q"
WATCHER = """
import os, select, tty
tty.setcbreak(0)
print("watching")
while not os.path.exists("changed"):
    select.select([0], [], [], 0.05)
print("rerun")
select.select([0], [], [], 99)
"""
# It works on a change, and then waits for more of them, before it prints anything.
SLOW_WATCHER = WATCHER.replace(
    'print("rerun")',
    'os.remove("changed"); select.select([], [], [], 1); select.select([0], [], [], 1); print("rerun")',
)


def test_readline_gets_each_line_at_its_prompt(bash):
    bash.run(need("sqlite3"))
    reply = bash.send("create table t(\n\ta);\n.tables\nselect 6 * 7;", "Enter")
    assert reply.body.endswith("a);\nsqlite> .tables\nt\nsqlite> select 6 * 7;\n42\nsqlite> ")
    assert reply["state"] == "waiting_input"


def test_lines_for_a_program_that_has_ended_do_not_reach_the_shell(bash, tmp_path):
    bash.run(PYTHON)
    assert "last 2 line(s) were not typed" in bash.send("exit()\n#\ntouch typed\n")["hint"]
    assert bash.output("ls") == ""


@pytest.mark.parametrize(
    ("repl", "line"),
    [
        (PYTHON, "import time; print('begun'); time.sleep(0.7); 6 * 7"),
        pytest.param(
            "node", "await new Promise(done => setTimeout(done, 1500, 6 * 7))", marks=pytest.mark.slow
        ),
    ],
    ids=["python", "node"],
)
def test_a_send_waits_for_the_answer(bash, repl, line):
    need(repl.split()[0])
    bash.run(repl)
    reply = bash.send(line + "\n")
    assert "\n42\n" in reply.body and reply["state"] == "waiting_input"
    assert bash.send("6 * 9\n", until="54")["state"] == "waiting_input"


def test_run_and_open_wait_for_a_pattern_in_the_output_alone(bash, client, unique):
    reply = bash.run("echo ready; sleep 999", until="ready")
    assert (reply["state"], reply["matched"], reply.body) == ("running", True, "ready\n")
    bash.send("", "C-c")
    reply = bash.run("false # ready", until="ready")
    assert (reply["matched"], reply["exit_code"]) == (False, 1)
    reply = client.call(
        "terminal_open", name=unique, command="printf 'Other port? '; cat", until="ready", timeout_s=600
    )
    client.call("terminal_close", terminal=unique)
    assert (reply["state"], reply["matched"], reply.body) == ("waiting_input", False, "Other port? ")


def test_an_answered_question_is_not_waited_on_to_the_end(bash):
    bash.run("read -p 'Start? '; echo started; sleep 999")
    reply = bash.send("y\n", timeout_s=600)
    assert (reply["state"], reply.body) == ("running", "y\nstarted\n")


@pytest.mark.slow
def test_a_watcher_asks_nothing_and_a_read_waits_for_its_next_run(bash, client, tmp_path):
    (tmp_path / "watcher.py").write_text(WATCHER)
    reply = bash.run(f"{PYTHON} watcher.py", timeout_s=600)
    assert (reply["state"], reply.body) == ("running", "watching\n") and "keys" in reply["hint"]
    read = client.start("terminal_read", terminal=bash.name, timeout_s=600)
    bash.call("screen")
    (tmp_path / "changed").touch()
    assert read.result().body == "rerun\n"


def test_a_read_waits_for_a_watcher_that_is_already_at_work(bash, tmp_path):
    (tmp_path / "watcher.py").write_text(SLOW_WATCHER)
    assert "keys" in bash.run(f"{PYTHON} watcher.py", timeout_s=600)["hint"]
    (changed := tmp_path / "changed").touch()
    wait_until(lambda: not changed.exists())
    assert bash.call("read", timeout_s=600).body == "rerun\n"


@pytest.mark.parametrize("options", ["-p", "-sp"], ids=["question", "password"])
def test_a_read_waits_through_a_prompt_that_the_reader_knows(bash, client, shared, options):
    bash.run(f"read {options} 'Word: '; echo thanks")
    read = client.start("terminal_read", terminal=bash.name, timeout_s=600)
    bash.call("screen")

    async def answer():
        viewer = await KeeperClient.connect(folder_of(shared, bash.name))
        await viewer.type("v", 0, b"x\r")
        viewer.close()

    asyncio.run(answer())
    assert "thanks" in read.result().body


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says what a process waits for")
def test_a_reader_in_a_session_of_its_own_is_seen(bash):
    assert bash.run(f"{need('setsid')} -w sh -c 'printf q:; read x'")["state"] == "waiting_input"


def test_a_wait_for_a_question_or_an_alert_passes_over_a_repl(bash, shared):
    bash.run(rf"{PYTHON}; printf '\033]9;built\007'; {gate('go')}; read -p 'Deploy? '")

    async def watch():
        keeper = await KeeperClient.connect(folder_of(shared, bash.name))
        assert not (await keeper.status()).asking
        alert = asyncio.create_task(keeper.wait(Wait(asks="question", alert=True)))
        await keeper.type("v", 0, b"open('go', 'w'); exit()\r")
        alerted = await alert
        assert alerted.alert == "built"
        asked = await keeper.wait(Wait(asks="question", alert=True, since=alerted.alert_end))
        keeper.close()
        return asked.asking

    assert asyncio.run(watch())


@pytest.mark.parametrize("emulator", ["ghostty", pytest.param("pyte", marks=pytest.mark.slow)])
def test_a_dialog_is_answered_with_its_screen(hive, emulator):
    hive.configure(emulator=emulator)
    shell = Terminal(hive.start().shim(), "menu")
    reply = shell.run(
        f"echo before; {need('dialog')} --yes-label Agreed --yesno 'Go on?' 5 30; echo after $?"
    )
    assert reply.body.startswith("before\n┌───") and "\n│ Go on?" in reply.body and len(reply.body) < 200
    assert reply["selected"] == ["<Agreed>"]
    arguments = {"terminal": "menu", "keys": ["Tab"], "_key": "tab"}
    first, repeat = (shell.agent.call("terminal_send", **arguments) for _ in range(2))
    assert first == repeat and first["selected"] == ["< No >"]
    assert shell.send("", "Enter").body == "after 1\n"
    assert not [path for path in files_holding(hive.home, "<Agreed>") if path.name.startswith("hive.db")]


@pytest.mark.slow
def test_an_editor_leaves_no_fragments(bash):
    bash.run(f"{need('vim')} -u NONE -N notes; echo saved")
    assert bash.send("ione", "Escape").body == "one\n~"
    assert bash.send("rE", until="^onE$")["matched"]
    assert bash.send(":wq\n").body == "saved\n"


def test_an_inline_menu_is_answered_with_the_lines_that_changed(bash):
    bash.run(r"printf 'a\nb 1\nc\n> '; read -sn1; printf '\033[2A2\033[2B\b'; read -sn1")
    assert bash.send("x").body == "b 2\nc\n> "


def test_no_hint_about_start_up_files_without_a_wait(opener, tmp_path):
    (tmp_path / ".bashrc").write_text(gate("go"))
    shell = opener(env={"HOME": str(tmp_path)})
    assert "hint" not in shell.run("true", timeout_s=0).facts
