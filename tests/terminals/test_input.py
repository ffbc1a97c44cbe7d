"""Input arrives whole, or is refused; and a person's comes before an agent's."""

import asyncio
import sys

import psutil
import pytest

from hive_daemon.keeper.client import KeeperClient
from hive_daemon.keeper.protocol import TakeOp
from tests.support.sandbox import alive
from tests.support.waiting import wait_until
from tests.terminals.helpers import files_holding, folder_of, listed, need

RECORDER = r"""
import os, tty
tty.setraw(0)
os.write(1, b"\x1b[?2004h\x1b[?1h\x1b[?1004hready")
with open("keys", "wb", buffering=0) as keys:
    while True:
        keys.write(os.read(0, 65536))
"""


def test_large_input_to_cat(shell, tmp_path):
    text = "".join(f"{number:059}\n" for number in range(4000))
    assert shell.run("tee copy")["state"] == "waiting_input"
    shell.send(text, "C-d", timeout_s=0)
    assert shell.reach("done")["exit_code"] == 0
    assert (tmp_path / "copy").read_text() == text


def test_line_that_would_be_cut_is_refused(opener, tmp_path):
    cat = opener("cat > copy")
    assert "5000 bytes" in cat.fail("too_large", "send", text="x" * 5000 + "\n")
    cat.send("y" * 1000, timeout_s=0)
    cat.fail("too_large", "send", text="y" * 3500)
    cat.send("\n", "C-d", timeout_s=0)
    cat.reach("exited")
    assert (tmp_path / "copy").read_text() == "y" * 1000 + "\n"


def test_interrupt_gets_past_unread_input(opener):
    sleeper = opener("sleep 99")
    sleeper.send("unread\n" * 50_000, timeout_s=0)
    sleeper.send("", "C-c")
    assert sleeper.reach("exited")["exit_code"] == 130


def test_paste_and_cursor_keys_follow_the_modes(opener, tmp_path):
    (tmp_path / "recorder.py").write_text(RECORDER)
    program = opener(f"{sys.executable} recorder.py")
    program.expect("ready")
    text = "a line\n" * 300 + "end"
    program.send(text, "Enter", "Up", timeout_s=0)
    expected = f"\x1b[200~{text}\x1b[201~\r\x1bOA".encode()
    wait_until(lambda: (tmp_path / "keys").exists() and (tmp_path / "keys").read_bytes() == expected)


def test_focus_reports_and_a_hand_back_leave_no_claim(opener, shared, tmp_path):
    (tmp_path / "recorder.py").write_text(RECORDER)
    program = opener(f"{sys.executable} recorder.py")
    program.expect("ready")

    async def visit():
        viewer = await KeeperClient.connect(folder_of(shared, program.name))
        await viewer.request(TakeOp(True))
        await viewer.type("v", 0, b"a")
        await viewer.request(TakeOp(False))
        await viewer.type("v", 1, b"\x1b[O\x1b[I", (50, 10))
        status = await viewer.status()
        viewer.close()
        return status.held, status.cols

    assert asyncio.run(visit()) == (False, 120)
    wait_until(lambda: (tmp_path / "keys").exists() and (tmp_path / "keys").read_bytes() == b"a\x1b[O\x1b[I")


def test_password_is_recorded_nowhere(shell, shared, unique):
    secret = f"hunter2-{unique}"
    reply = shell.run(f"{sys.executable} -c 'import getpass; print(len(getpass.getpass()))'")
    assert reply["state"] == "waiting_input" and f"hive attach {shell.name}" in reply["hint"]
    assert shell.send(secret, "Enter", until=rf"^{len(secret)}$")["matched"]
    shell.call("close")
    assert files_holding(shared.home, secret) == []


def test_until_ends_at_a_password_prompt_only(bash):
    bash.run("read -n1 key; read -sp 'Password: ' word", timeout_s=0)
    bash.reach("waiting_input")
    assert "password" not in bash.call("read", until="never", timeout_s=0.1).get("hint", "")
    reply = bash.send("k", until="never", timeout_s=60)
    assert reply["matched"] is False and "password" in reply["hint"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says what a process waits for")
def test_no_false_hint(opener, client):
    commands = [
        "stty -echo; printf 'Working: '; sleep 99",
        "stty raw; sleep 99",
        "sleep 99 | cat",
        f"{sys.executable} -c 'import select, os; select.select([0, os.pipe()[0]], [], [])'",
        f"{sys.executable} -c 'import threading as t; t.Thread(target=input).start(); t.Event().wait()'",
    ]
    reads = [client.start("terminal_read", terminal=opener(line).name, timeout_s=0.8) for line in commands]
    for reply in (read.result() for read in reads):
        assert reply["state"] == "running" and "hint" not in reply.facts


def test_htop_waits_for_keys(opener, tmp_path):
    htop = opener(f"{need('htop')} -d 100", env={"HOME": str(tmp_path)})
    assert htop.wait()["state"] == "waiting_input" and htop.screen_with("F10")["alternate"]
    htop.send("", "F10")
    assert htop.reach("exited")["exit_code"] == 0


def test_a_person_holds_the_terminal(bash, shared, client):
    async def visit(act):
        viewer = await KeeperClient.connect(folder_of(shared, bash.name))
        await act(viewer)
        for verb, arguments in [("run", {"command": "true"}), ("send", {"text": "x"}), ("close", {})]:
            await act(viewer)
            assert "person" in bash.fail("held", verb, **arguments)
        await act(viewer)
        assert bash.call("read")["held"]
        viewer.close()
        await asyncio.sleep(0)

    offsets = iter(range(99))
    for act in (
        lambda viewer: viewer.request(TakeOp(True)),
        lambda viewer: viewer.type("v", next(offsets), b"x"),
    ):
        asyncio.run(visit(act))
        wait_until(lambda: "held" not in listed(client)[bash.name])
        assert bash.output("echo free") == "free\n"


def test_viewer_input_is_delivered_once(opener, shared, tmp_path):
    cat = opener("cat > typed")

    async def type_with_reconnects():
        for offset, data in [(0, b"ab"), (0, b"abcd"), (2, b"cd"), (4, b"\n\x04")]:
            viewer = await KeeperClient.connect(folder_of(shared, cat.name))
            assert await viewer.type("v", offset, data) == offset + len(data)
            viewer.close()

    asyncio.run(type_with_reconnects())
    cat.reach("exited")
    assert (tmp_path / "typed").read_text() == "abcd\n"


def test_close_kills_what_ignores_signals_or_leaves_the_session(bash):
    bash.run(f"trap '' HUP TERM; {need('setsid')} -w sleep 999 & sleep 999", timeout_s=0)
    bash.await_child("sleep", 2)
    pids = [bash.pid, *(child.pid for child in psutil.Process(bash.pid).children(recursive=True))]
    assert bash.call("close")["exit_code"] == 137
    assert not any(map(alive, pids))


def test_shell_without_integration_gets_no_exit_code(opener, tmp_path):
    (tmp_path / "oddsh").symlink_to(need("dash"))
    shell = opener(env={"SHELL": str(tmp_path / "oddsh")})
    reply = shell.run("echo $((6 * 7)); false")
    assert "42" in reply.body and "exit_code" not in reply.facts and "oddsh" in reply["hint"]


def test_program_terminal_refuses_commands(opener):
    assert "cat" in opener("cat").fail("busy", "run", command="true")


def test_hooks_survive_typed_commands(bash):
    bash.send("PROMPT_COMMAND=true; PS1='new> '; (exit 3)\n")
    assert bash.reach("done")["exit_code"] == 3
    bash.output("set -u -o vi; exec 2>/dev/null")
    reply = bash.run("echo still; (exit 4)")
    assert (reply.body, reply["exit_code"]) == ("still\n", 4)


def test_agent_does_not_add_to_a_line_that_a_person_left(bash, shared, client):
    async def leave_a_line():
        viewer = await KeeperClient.connect(folder_of(shared, bash.name))
        await viewer.type("v", 0, b"echo half")
        viewer.close()

    bash.send("", "C-l")
    asyncio.run(leave_a_line())
    wait_until(lambda: "held" not in listed(client)[bash.name])
    assert "half typed" in bash.fail("held", "send", text="echo mine\n")
    bash.screen_with("echo half")
    bash.send("", "C-c")
    wait_until(lambda: "^C\n" in bash.call("screen").body, what="a new prompt")
    assert bash.send("echo mine\n", until="mine").body == "mine\n"
