"""The page's main flow in Firefox."""

import pytest

from tests.support.waiting import wait_until
from tests.web.browser import link
from tests.web.firefox import ENTER, FIREFOX, firefox


@pytest.mark.slow
@pytest.mark.skipif(not FIREFOX, reason="firefox is missing")
def test_answer_approve_take_over_and_edit(own):
    own.configure(ask_commands=["touch"])
    agent = own.start().shim("--no-autostart")
    agent.call("terminal_run", terminal="db", command="read -rsp 'Password: ' p; echo; echo got ${#p}")
    agent.call("vault_write", path="plan.md", content="# Plan\n")
    with firefox(own) as tab:
        tab.goto(link(own))
        tab.find(".need pre", "Password:")  # It comes a moment after the card, and moves the field down.
        tab.click(".need input[type=password]")
        tab.type(f"hunter2{ENTER}")
        tab.find(".empty", "Nothing needs you")

        wait_until(lambda: not agent.attempt("terminal_run", terminal="db", command="true").is_error)  # Held.
        running = agent.start("terminal_run", terminal="db", command="touch approved", timeout_s=90)
        tab.click("button", "Approve")
        assert running.result()["exit_code"] == 0

        tab.click("nav a", "Terminals")
        tab.click(".menu a", "db")
        tab.find(".xterm-rows", "got 7")
        tab.click("button", "Take over")
        own.kill()
        own.start()
        tab.type(f"expr 6000 + 42{ENTER}")
        tab.find(".xterm-rows", "6042")
        tab.find(".connection", "Live")

        tab.click("nav a", "Vault")
        tab.click(".menu a", "plan.md")
        tab.click("button", "Edit")
        tab.click(".editor textarea")
        tab.type("Ship it.")
        tab.click("button", "Save")
        tab.find("article p", "Ship it.")
        assert [fault for fault in tab.faults if "connection to" not in fault] == [], "but for the kill"
