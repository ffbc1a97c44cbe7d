"""An agent hears once of a command that it stopped waiting for, unless it saw the end itself."""

import pytest

from hive_daemon.terminals.outline import outline
from tests.support.waiting import wait_until
from tests.terminals.helpers import Terminal

COMMAND = "until test -e go; do sleep 0.02; done; rm go; (exit {})"


def test_notice_of_an_unseen_end(agent, unique, tmp_path):
    terminal = Terminal(agent, unique, cwd=str(tmp_path))

    def notices():
        messages = agent.call("peer_inbox", after=0, max_chars=1_000_000)["messages"]
        return [message["text"] for message in messages if unique in message.get("text", "")]

    def finish(code):
        assert terminal.run(COMMAND.format(code), timeout_s=0)["state"] == "running"
        (tmp_path / "go").touch()

    terminal.output("true")
    finish(1)
    assert terminal.wait()["exit_code"] == 1
    finish(2)
    wait_until(lambda: any("code 2" in text for text in notices()))
    [notice] = notices()
    assert "(`until …; do …; done; rm …; …`) finished with exit code 2" in notice

    agent.call("peer_inbox")
    terminal.run(COMMAND.format(3), timeout_s=0)
    (tmp_path / "go").touch()
    wait_until(lambda: agent.call("terminal_list").get("unread"))
    assert terminal.wait()["exit_code"] == 3
    wait_until(lambda: not [text for text in notices() if "code 3" in text])
    terminal.call("close")


@pytest.mark.parametrize(
    ("command", "named"),
    {
        "make": "make",
        "cd app && TOKEN=secret ./build.sh -psecret | tee log": "cd … && ./build.sh … | tee …",
        "login 'a; secret b' \"c | secret d\" e\\;secret": "login …",
        "cat <<END\nsecret line\nEND": "cat …",
        "A=$(echo secret x) run": "",
        'echo "$(cat "a; secret b")"': "echo …",
        "A=(secret b); run": "",
        "true # then; secret b": "true …",
        "a; " * 99: "a; " * 26 + "a;…",
    }.items(),
)
def test_a_notice_names_programs_but_no_argument(command, named):
    assert outline(command) == named
