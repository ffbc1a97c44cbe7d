"""Two linked machines run a real release, and one of them is upgraded."""

import pytest

from tests.links.network import Network, unavailable
from tests.links.workloads import Transfer, attach, echo, in_background, listed, sees
from tests.release.contract import shape
from tests.release.release import environment_with, machine_with, upgrade
from tests.support.waiting import wait_until

pytestmark = pytest.mark.skipif(bool(unavailable()), reason=unavailable() or "")


def next_message(shim):
    [message] = [m for m in shim.call("peer_inbox", timeout_s=60)["messages"] if m["kind"] == "message"]
    return message


def use(near, far):
    """All that a link carries, from one side."""
    agent, terminal = near.agent, f"{far.name}:work"
    call = {"terminal": terminal, "command": "echo >> runs; wc -l < runs; false", "_key": f"by-{near.name}"}
    for _ in range(2):
        ran = agent.call("terminal_run", **call)
        assert (ran["terminal"], ran["exit_code"], ran.body) == (terminal, 1, "1\n")
    assert "wc -l" in agent.call("terminal_screen", terminal=terminal).body
    assert agent.call("terminal_resize", terminal=terminal, cols=120, rows=40)["rows"] == 40
    assert "nothing" in agent.fail("not_found", "terminal_read", terminal=f"{far.name}:nothing")
    wait_until(lambda: terminal in listed(agent) and sees(agent, f"{far.name}:agent"))

    asked = agent.call("peer_send", to=f"{far.name}:agent", text="Ready?")
    question = next_message(far.agent)
    far.agent.call("peer_send", to=question["from"], text="Yes.", reply_to=question["id"])
    assert next_message(agent)["reply_to"] == asked["id"]

    agent.call("terminal_run", terminal=terminal, command="until [ -e go ]; do sleep .2; done", timeout_s=0)
    (far.user_home / "go").touch()
    notice = next_message(agent)
    assert notice["from"] == f"{far.name}:hive" and terminal in notice["text"]

    assert near.cli("run", "-t", terminal, "echo $HOME").stdout == f"{far.user_home}\n"
    with attach(near, terminal) as window:
        window.shows("wc -l").type("echo $((6*7))x\r")
        window.shows("42x")
    listener = far.listen()
    in_background(echo, listener)
    with near.forward(f"{far.name}:{listener.getsockname()[1]}") as connect:
        transfer = Transfer(connect())
        transfer.send(500_000)
        assert transfer.finish()


@pytest.mark.slow
@pytest.mark.timeout(400)
def test_an_upgraded_node_and_a_released_one_work_together(tmp_path, release, released_wheel, wheel):
    with Network(tmp_path / "network") as network:
        new, old = (
            machine_with(network, name, environment_with(released_wheel, tmp_path / name))
            for name in ("new", "old")
        )
        pairs = [(new, old), (old, new)]
        new.link(old, "--both-ways", "--ssh-option", "Port=22")
        old.wait_for_link("new")
        command = "echo >> flights; until [ -e land ]; do sleep 0.2; done; echo landed"
        calls = [
            near.agent.start("terminal_run", terminal=f"{far.name}:flight", command=command, timeout_s=300)
            for near, far in pairs
        ]
        wait_until(lambda: all((machine.user_home / "flights").exists() for machine in (new, old)))
        released_facts = set(shape(new.links()))

        with old.refusing(new):
            old.wait_for_link("new", "grace", "down")
            for near, far in pairs:
                assert near.agent.call("peer_send", to=f"{far.name}:agent", text="Queued.")["queued"]
            upgrade(new, wheel)

        for (near, far), call in zip(pairs, calls, strict=True):
            near.wait_for_link(far.name)
            assert next_message(far.agent)["text"] == "Queued."
            (far.user_home / "land").touch()
            assert call.result().body == "landed\n"
            assert (far.user_home / "flights").read_text() == "\n"
        assert old.status()["version"] == release
        for near, far in pairs:
            use(near, far)
        text = "\x04touch typed\n"
        if release == "0.1.0":  # It has no streams of bytes.
            for words in (("run", "--node", "old", "cat > typed"), ("cp", "old:flights", ".")):
                assert "too old" in new.cli(*words, input=text, check=False).stderr
            assert not (old.user_home / "typed").exists()
        else:
            for near, far in pairs:
                near.cli("run", "--node", far.name, "cat > typed", input=text)
                near.cli("cp", f"{far.name}:typed", "fetched")
                assert (near.work / "fetched").read_text() == text
        assert released_facts <= set(shape(new.links()))

        # Either can add a link to the other, and dial it.
        for near, far in reversed(pairs):
            far.cli("link", "rm", near.name)
            wait_until(lambda near=near: not near.status().get("links"))
            near.link(far)
            assert near.agent.call("terminal_run", node=far.name, command="echo again").body == "again\n"
