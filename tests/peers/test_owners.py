"""What an identity means for terminals: notices of finished commands, and ownership across a restart."""

from tests.peers.helpers import drain, joined, texts, waiting_reader
from tests.support.waiting import wait_until


def exit_7_after(flag):
    return f"until [ -e '{flag}' ]; do sleep 0.05; done; (exit 7)"


def test_a_command_that_ends_after_its_call_sends_its_exit_code(agent, tmp_path, unique):
    drain(agent)
    agent.call("terminal_run", terminal=unique, command=exit_7_after(tmp_path / "go"), timeout_s=0.1)
    waiting = waiting_reader(agent)
    (tmp_path / "go").touch()
    [notice] = [entry for entry in waiting.result()["messages"] if unique in entry["text"]]
    assert notice["from"] == "hive"
    assert " 7" in notice["text"]
    agent.call("terminal_close", terminal=unique)


def test_an_owner_who_reads_the_end_is_not_told_again(agent, tmp_path, unique):
    drain(agent)
    agent.call("terminal_run", terminal=unique, command=exit_7_after(tmp_path / "go"), timeout_s=0.1)
    (tmp_path / "go").touch()
    wait_until(lambda: agent.call("peer_list").get("unread"))
    assert agent.call("terminal_read", terminal=unique)["exit_code"] == 7
    assert not any(unique in text for text in texts(drain(agent)))
    agent.call("terminal_close", terminal=unique)


def test_a_restarted_shim_gets_its_default_terminal_back(shared, unique):
    crashed = joined(shared, None, client=unique)
    terminal = crashed.call("terminal_run", command="KEPT=yes")["terminal"]
    crashed.kill()
    restarted = joined(shared, None, client=unique)
    ran = restarted.call("terminal_run", command="echo $KEPT")
    assert (ran["terminal"], ran.body.strip()) == (terminal, "yes")
    restarted.call("terminal_close", terminal=terminal)
    restarted.close()
