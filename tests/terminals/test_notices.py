"""An agent hears once of a command that it stopped waiting for, unless it saw the end itself."""

import time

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
    wait_until(notices)
    time.sleep(0.4)
    [notice] = notices()
    assert "exit code 2" in notice

    agent.call("peer_inbox")
    terminal.run(COMMAND.format(3), timeout_s=0)
    (tmp_path / "go").touch()
    wait_until(lambda: agent.call("terminal_list").get("unread"))
    assert terminal.call("read")["exit_code"] == 3
    assert not [text for text in notices() if "code 3" in text]
    terminal.call("close")
