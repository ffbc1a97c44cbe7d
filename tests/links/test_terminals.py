"""Terminals and peers on another node, while the link is well."""

import json

import pytest

from hive_daemon.cli.connection import connect
from tests.links.workloads import attach, listed, sees
from tests.support.waiting import wait_until


def test_every_terminal_tool_works_on_another_node(ann, bob, unique):
    name = f"big:{unique}"
    assert ann.call("terminal_open", name=unique, node="big", env={"WHERE": "there"})["terminal"] == name
    ran = ann.call("terminal_run", terminal=name, command="echo $WHERE; false")
    assert (ran["terminal"], ran["exit_code"], ran.body) == (name, 1, "there\n")
    assert ann.call("terminal_resize", terminal=name, cols=120, rows=20)["rows"] == 20
    ann.call("terminal_send", terminal=name, text="echo $((6*7))", keys=["Enter"], until="42")
    assert "42" in ann.call("terminal_screen", terminal=name).body
    wait_until(lambda: ann.call("terminal_read", terminal=name)["state"] == "done")
    here, there = (
        shim.call("terminal_read", terminal=terminal, cursor=0, end=ran["cursor"])
        for shim, terminal in ((ann, name), (bob, unique))
    )
    assert (here.body, here["cursor"]) == (there.body, there["cursor"])
    assert wait_until(lambda: listed(ann).get(name))["owner"] == ann.name
    assert listed(bob)[unique]["owner"] == f"laptop:{ann.name}"
    assert ann.call("terminal_rename", terminal=name, name=f"{name}2")["terminal"] == f"{name}2"
    ann.call("terminal_close", terminal=f"{name}2")
    wait_until(lambda: f"{name}2" not in listed(ann) and f"{name}2" in listed(ann, all=True))


def test_commands_work_on_another_node(laptop, big, unique):
    done = laptop.cli("run", "-t", f"big:{unique}", "echo $HOME; (exit 3)", check=False)
    assert (done.returncode, done.stdout) == (3, f"{big.user_home}\n")
    wait_until(lambda: f"big:{unique}" in laptop.cli("ls").stdout)


def test_a_host_that_accepts_no_connection_is_driven_both_ways(laptop, bob):
    reply = bob.call("terminal_run", node="laptop", command="echo $HOME")
    assert reply.body == f"{laptop.user_home}\n"
    assert reply["terminal"].startswith("laptop:")


def test_the_owner_keeps_the_idempotency_record(ann, big, unique):
    run = {"node": "big", "command": f"echo x >> {unique}; wc -l < {unique}", "_key": unique}
    assert [ann.call("terminal_run", **run).body for _ in range(2)] == ["1\n", "1\n"]
    ann.fail("key_reused", "terminal_run", **run | {"command": "true"})


def test_long_arguments_and_results_arrive_whole(ann):
    text = "é-" * 50_000
    reply = ann.call("terminal_run", node="big", command=f"echo {text}; seq 100000", max_chars=1_000_000)
    assert reply.body.split() == [text, *map(str, range(1, 100_001))]


def test_a_person_on_one_node_holds_a_terminal_against_agents_on_the_other(laptop, ann, bob, unique):
    asked = ann.call("terminal_run", terminal=f"big:{unique}", command="read -rsp Password: p; echo got-$p")
    assert f"hive attach big:{unique}" in asked["hint"]
    with attach(laptop, f"big:{unique}") as window:
        window.shows("Password:")

        def held():
            window.type("s")
            return bob.attempt("terminal_resize", terminal=unique, cols=80, rows=24).get("error") == "held"

        wait_until(held)
        window.type("\r")
        window.shows("got-s")


def test_bad_addresses_name_the_way_out(ann):
    assert "Linked: big" in ann.fail("not_found", "terminal_screen", terminal="nowhere:x")
    ann.call("terminal_open", name="there", command="cat", node="big")
    message = ann.fail("not_found", "terminal_screen", terminal="big:missing")
    assert message.startswith("On big: ") and "big:there" in message
    ann.call("terminal_close", terminal="big:there")
    assert "big:user" in ann.fail("not_found", "peer_send", to="big:missing", text="x")
    ann.fail("invalid", "terminal_run", terminal="big:x", node="other", command="true")
    ann.fail("invalid", "terminal_run", terminal="big:", command="true")
    ann.fail("invalid", "link_remove", name="big")


def test_messages_and_presence_cross_the_link(ann, bob):
    remote_bob = f"big:{bob.name}"
    wait_until(lambda: sees(ann, remote_bob))
    sent = ann.call("peer_send", to=remote_bob, text="ping")
    assert sent["present"]
    [ping] = [m for m in bob.call("peer_inbox", timeout_s=60)["messages"] if m["kind"] == "message"]
    assert (ping["from"], ping["text"]) == (f"laptop:{ann.name}", "ping")
    bob.call("peer_send", to=ping["from"], text="pong", reply_to=ping["id"])
    after = ann.call("peer_inbox", after=sent["id"], timeout_s=60)["messages"]
    assert [(m["text"], m["reply_to"]) for m in after if m["kind"] == "message"] == [("pong", sent["id"])]
    bob.close()
    wait_until(lambda: not sees(ann, remote_bob))
    kinds = [m["kind"] for m in ann.call("peer_inbox", after=0)["messages"] if m["from"] == remote_bob]
    assert kinds == ["peer_joined", "message", "peer_left"]
    ann.fail("invalid", "peer_send", to="big:user", text=" ")
    ann.fail("not_found", "peer_send", to="big:nobody", text="hello")
    ann.fail("too_large", "peer_send", to="big:user", text="x" * 70_000)


def test_the_notice_of_a_command_s_end_is_withdrawn_once_its_owner_has_seen_it(big, ann, unique):
    name, gate = f"big:{unique}", big.root / unique
    ann.call("terminal_run", terminal=name, command=f"until [ -e {gate} ]; do sleep .05; done", timeout_s=0)
    gate.touch()
    wait_until(lambda: ann.call("peer_list").get("unread"))
    assert ann.call("terminal_read", terminal=name)["state"] == "done"
    wait_until(lambda: not ann.call("peer_list").get("unread"))


@pytest.mark.slow
def test_a_question_on_another_node_reaches_the_owner_the_user_and_the_history(laptop, big, ann, unique):
    name, gate = f"big:{unique}", big.root / unique
    command = f"until [ -e {gate} ]; do sleep .05; done; read -rsp Password: p; echo last-line; (exit 4)"
    ann.call("terminal_run", terminal=name, command=command, timeout_s=0)
    gate.touch()

    def notice():
        messages = ann.call("peer_inbox", timeout_s=60)["messages"]
        return next((message for message in messages if message["from"] == "big:hive"), None)

    assert f"terminal {name} " in (text := wait_until(notice, 90)["text"]) and "password" in text

    def needs():
        with connect(laptop.home, autostart=False) as user:
            rows = user.call("attention_list").facts["needs"]
        return [(row["kind"], row["node"]) for row in rows if row.get("terminal") == name]

    assert wait_until(lambda: laptop.inside(needs)) == [("password", "big")]
    ann.call("terminal_send", terminal=name, keys=["Enter"], timeout_s=0)
    wait_until(lambda: ann.call("terminal_history", terminal=name)["commands"][0].get("exit_code") == 4)
    assert ann.call("terminal_history", terminal="big:*", failed=True)["commands"][0]["terminal"] == name


@pytest.mark.slow
def test_a_shell_on_another_node_is_a_login_shell(laptop, big):
    (profile := big.user_home / ".profile").write_text("PATH=$PATH:/from/profile\n")
    try:
        assert "/from/profile" in laptop.cli("run", "--node", "big", "echo $PATH").stdout
    finally:
        profile.unlink()


def test_remote_calls_fail_clearly_in_fallback(hive, unique):
    shim = hive.shim("--no-autostart")
    first, again = (shim.attempt("terminal_run", node="big", command="true", _key=unique) for _ in range(2))
    assert first["error"] == "unreachable" and "fallback" in first["message"]
    # A fallback cannot know whether the earlier attempt was a daemon's.
    assert (first["maybe_applied"], again["maybe_applied"]) == (False, True)
    assert (first["applied"], again["applied"]) == ("no", "unknown")


def test_status_and_metrics_show_the_link(laptop):
    [link] = laptop.links()
    assert (link["name"], link["state"], link["direction"]) == ("big", "up", "both")
    wait_until(lambda: "rtt_ms" in json.loads(laptop.cli("status", "--json").stdout)["links"]["big"])
    metrics = laptop.http("/metrics")[1]
    assert 'hive_links{state="up"} 1.0' in metrics
    for name in (
        "rtt_seconds{",
        "reconnects_total",
        "grace_entries_total",
        "timeouts_total",
        "waiting_calls",
    ):
        assert f"\nhive_link_{name}" in metrics
