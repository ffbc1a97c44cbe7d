"""The record of what ran, as agents and the user search and read it."""

import json
import subprocess

from tests.support.waiting import wait_until
from tests.terminals.helpers import Terminal, gate, keeper_of, listed


def history(agent, **arguments):
    return agent.call("terminal_history", **arguments)["commands"]


def texts(agent, **arguments):
    return [command["command"] for command in history(agent, **arguments)]


def test_commands_are_listed_filtered_and_read_by_id(agent, unique, tmp_path):
    terminal = Terminal(agent, unique, cwd=str(tmp_path)).ready()
    terminal.run("echo Bad; (exit 3)")
    terminal.send("echo typed\n", until="^typed")
    terminal.reach("done")
    running = terminal.run(f"echo so far; {gate('go')}; echo the end", until="so far")
    newest, typed, failed = history(agent, terminal=unique)
    assert (newest["id"], newest["state"], typed["command"]) == (running["id"], "running", "echo typed")
    assert (failed["exit_code"], failed["cwd"], failed["by"]) == (3, str(tmp_path), typed["by"])
    assert failed["started"] <= typed["started"] and failed["duration_s"] >= 0
    assert (
        history(agent, terminal=unique, failed=True)
        == history(agent, terminal=unique, query="bAD")
        == [failed]
    )
    assert agent.call("terminal_history", terminal=unique, limit=2)["more"]
    assert not history(agent, terminal=unique, failed=True, query="typed")

    old = agent.call("terminal_read", id=failed["id"])
    assert (old["terminal"], old["state"], old["exit_code"], old.body) == (unique, "done", 3, "Bad\n")
    (tmp_path / "go").touch()
    assert terminal.call("read", id=running["id"], timeout_s=30).body == "so far\nthe end\n"
    assert running["id"] in terminal.call("read")["hint"]

    terminal.call("close")
    terminal.output("true")
    assert terminal.call("read", id=failed["id"]).body == "Bad\n" and len(texts(agent, terminal=unique)) == 4
    for bad in ("3", "00000000-1", failed["id"] + "99"):
        assert "terminal_history" in agent.fail("not_found", "terminal_read", id=bad)
    terminal.call("close")


def test_an_agent_sees_its_own_project(shared, unique, tmp_path):
    script = "git init -q a; git init -q b; mkdir plain; cd a"
    script += "; git commit -qm x --allow-empty; git worktree add -q ../tree"
    identity = {f"GIT_{who}_{what}": "x" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")}
    subprocess.run(script, shell=True, check=True, cwd=tmp_path, env=shared.env | identity)
    a, b = (shared.shim(cwd=tmp_path / name) for name in "ab")
    for folder in ("a", "tree", "plain", "b"):
        a.call("terminal_run", terminal=unique, command=f"echo {unique} {folder}", cwd=str(tmp_path / folder))
    assert [text.split()[-1] for text in texts(a)] == ["plain", "tree", "a"]
    assert texts(b) == [f"echo {unique} b"] and len(texts(b, terminal="*", query=unique)) == 4
    [row] = json.loads(shared.cli("commands", "--grep", f"{unique} tree", "--json").stdout)
    assert row["id"] in shared.cli("commands", "-t", unique).stdout
    assert shared.cli("history", "--id", row["id"]).stdout == f"{unique} tree\n"
    a.call("terminal_close", terminal=unique)


def test_a_briefing_tells_what_runs_waits_and_still_fails(shared, unique, tmp_path):
    agent = shared.shim(cwd=tmp_path)
    shell, server = Terminal(agent, unique), Terminal(agent, f"{unique}-server", command="sleep 600")
    for command in ("test -e mended", "ls missing", "touch mended", "test -e mended", "read -p 'Sure? ' x"):
        shell.run(command)
    body = agent.call("session_briefing").body
    assert f'{unique}: "read -p' in body and f'{server.name}: "sleep 600"' in body
    assert '"ls missing", exit 2' in body and "mended" not in body
    assert unique not in shared.shim().call("session_briefing").body
    for terminal in (shell, server):
        terminal.call("close")


def test_restore_types_the_old_command_and_runs_nothing(shared, client, unique, tmp_path):
    command, names = "echo ran >> log; sleep 600", [unique, f"{unique}-lines"]
    for name, text in zip(names, (command, "echo ran >> log\nsleep 600"), strict=True):
        Terminal(client, name).run(f"echo started; {text}", cwd=str(tmp_path), until="started")
    wait_until(lambda: (log := tmp_path / "log").exists() and log.read_text() == "ran\n" * 2)
    for name in names:
        keeper_of(shared, name).kill()
    wait_until(lambda: all(listed(client)[name]["state"] == "lost" for name in names))
    assert command in shared.cli("restore").stdout
    assert "`hive restore`" in shared.cli("restore", "nobody", check=False).stderr
    assert "cannot be typed" in shared.cli("restore", *names).stdout
    wait_until(lambda: command in client.call("terminal_screen", terminal=unique).body.replace("\n", ""))
    assert listed(client)[unique]["cwd"] == str(tmp_path) and unique not in shared.cli("restore").stdout
    assert (tmp_path / "log").read_text() == "ran\n" * 2
    for name in names:
        client.call("terminal_close", terminal=name)
