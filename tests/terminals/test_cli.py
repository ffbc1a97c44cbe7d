"""The terminal commands, as a person uses them."""

import json
import signal
import subprocess

from tests.terminals.helpers import listed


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
    with shared.spawn("run", "-t", unique, "echo started; cat", **pipes) as running:
        assert running.stdout.readline() == "started\n"
        assert f"hive attach {unique}" in running.stderr.readline()
        running.send_signal(signal.SIGINT)
        assert running.wait(60) == 130
    shared.cli("close", unique)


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
