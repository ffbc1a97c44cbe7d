"""The terminal commands, as a person uses them."""

import json
import os
import signal
import subprocess

import psutil

from tests.support.waiting import wait_until
from tests.terminals.helpers import files_holding, listed, need


def test_run_prints_everything_and_exits_with_the_code(shared, client, tmp_path):
    before = set(listed(client))
    done = shared.cli(
        "run", "echo $A $PWD; seq 150000; printf end; (exit 7)", check=False, env={"A": "1"}, cwd=tmp_path
    )
    numbers = "".join(f"{number}\n" for number in range(1, 150001))
    assert (done.returncode, done.stderr) == (7, "") and done.stdout == f"1 {tmp_path}\n{numbers}end"
    assert set(listed(client)) <= before
    assert shared.cli("run", "printf", "%s|", "a b", "-t").stdout == "a b|-t|"


def test_run_shows_nothing_of_slow_start_up_files(shared, tmp_path):
    (tmp_path / ".bashrc").write_text("echo welcome; sleep 0.4")
    done = shared.cli("run", "echo only", env={"HOME": str(tmp_path)})
    assert (done.stdout, done.stderr) == ("only\n", "")


def test_run_streams_and_forwards_an_interrupt(shared, unique):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with shared.spawn(
        "run", "-t", unique, "echo started; cat /dev/tty", stdin=subprocess.DEVNULL, **pipes
    ) as running:
        assert running.stdout.readline() == "started\n"
        assert f"hive attach {unique}" in running.stderr.readline()
        running.send_signal(signal.SIGINT)
        assert running.wait(60) == 130
    shared.cli("close", unique)


def test_run_passes_on_its_input(shared, kind, home):
    text = "".join(map(chr, range(128))) + "é" * 100_000
    env = {"SHELL": need(kind), "HOME": str(home)}
    done = shared.cli("run", "-C", str(home), "cat > copy; echo end", input=text, env=env)
    assert (done.stdout, done.stderr) == ("end\n", "") and (home / "copy").read_bytes() == text.encode()
    assert not list(shared.home.glob("run/*.stdin"))


def is_hiding(terminal):
    device = os.open(psutil.Process(terminal.pid).terminal(), os.O_RDONLY | os.O_NOCTTY)
    try:
        return "-echo" in subprocess.check_output(["stty", "-a"], stdin=device, text=True).split()
    finally:
        os.close(device)


def test_run_takes_answers_from_a_terminal(shared, bash, unique):
    (shared.work / unique).write_text('read -p "Name: " a; read -sp "Word: " b; echo "<$a ${#b}>"; exit 3')
    bash.run(f"hive run bash {shared.work / unique}", timeout_s=0)
    bash.screen_with("Name:")
    bash.send("me\n", timeout_s=0)
    bash.screen_with("Word:")
    wait_until(lambda: is_hiding(bash), what="no echo")
    bash.send(f"secret{unique}\n", timeout_s=0)
    reply = bash.reach("done")
    assert reply["exit_code"] == 3 and f"\nName: me\nWord: <me {len(unique) + 6}>\n" in reply.body
    assert not files_holding(shared.home, f"secret{unique}")


def test_run_ends_the_command_when_its_reader_leaves(shared, client):
    before = set(listed(client))
    with shared.spawn("run", "while echo y; do sleep 0.02; done", stdout=subprocess.PIPE) as running:
        assert running.stdout.readline() == b"y\n"
        running.stdout.close()
        assert running.wait(60) != 0
    assert set(listed(client)) <= before


def test_life_of_a_terminal(shared, client, unique):
    assert (
        shared.cli("open", unique, "-e", "A=b", "--", "sh", "-c", "echo $A; exec cat").stdout == f"{unique}\n"
    )
    client.call("terminal_read", terminal=unique, until="b", timeout_s=60)
    name = f"{unique}-renamed"
    shared.cli("rename", unique, name)
    assert shared.cli("tag", name, unique).stdout == f"{unique}\n"
    [entry] = json.loads(shared.cli("ls", "--tag", unique, "--json").stdout)
    assert (entry["terminal"], entry["owner"]) == (name, "user")
    closed = shared.cli("close", "nobody", name, check=False)
    assert closed.returncode == 1 and "nobody" in closed.stderr
    assert "exited" in shared.cli("ls", "--all", "--tag", unique).stdout
    assert shared.cli("history", name).stdout == "b\n"
