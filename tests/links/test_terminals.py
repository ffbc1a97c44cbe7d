"""Terminals and peers on another node, while the link is well."""

import json
import signal

import psutil

from tests.links.workloads import attach
from tests.support.waiting import wait_until


def listed(shim, **arguments):
    return {row["terminal"]: row for row in shim.call("terminal_list", **arguments)["terminals"]}


def test_every_terminal_tool_works_on_another_node(ann, bob, unique):
    name = f"big:{unique}"
    assert ann.call("terminal_open", name=unique, node="big", env={"WHERE": "there"})["terminal"] == name
    ran = ann.call("terminal_run", terminal=name, command="echo $WHERE; false")
    assert (ran["terminal"], ran["exit_code"], ran.body) == (name, 1, "there\n")
    assert ann.call("terminal_resize", terminal=name, cols=120, rows=20)["rows"] == 20
    ann.call("terminal_send", terminal=name, text="echo $((6*7))", keys=["Enter"], until="42")
    assert "42" in ann.call("terminal_screen", terminal=name).body
    ann.call("terminal_run", terminal=name, command="true")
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
    assert ann.fail("not_found", "terminal_screen", terminal="big:missing").startswith("On big: ")
    ann.fail("invalid", "terminal_run", terminal="big:x", node="other", command="true")
    ann.fail("invalid", "terminal_run", terminal="big:", command="true")
    ann.fail("invalid", "link_remove", name="big")


def test_messages_and_presence_cross_the_link(ann, bob):
    wait_until(lambda: f"big:{bob.name}" in [peer["name"] for peer in ann.call("peer_list")["peers"]])
    sent = ann.call("peer_send", to=f"big:{bob.name}", text="ping")
    assert sent["present"]
    [message] = [m for m in bob.call("peer_inbox")["messages"] if m["kind"] == "message"]
    assert (message["id"], message["from"], message["text"]) == (sent["id"], f"laptop:{ann.name}", "ping")
    bob.call("peer_send", to=message["from"], text="pong", reply_to=message["id"])
    bob.close()
    wait_until(lambda: f"big:{bob.name}" not in [peer["name"] for peer in ann.call("peer_list")["peers"]])
    kinds = [m["kind"] for m in ann.call("peer_inbox")["messages"] if m["from"] == f"big:{bob.name}"]
    assert sorted(kinds) == ["message", "peer_joined", "peer_left"]
    ann.fail("not_found", "peer_send", to="big:nobody", text="hello")
    ann.fail("too_large", "peer_send", to="big:user", text="x" * 70_000)


def test_the_notice_of_a_command_s_end_is_withdrawn_once_its_owner_has_seen_it(big, ann, unique):
    name, gate = f"big:{unique}", big.root / unique
    ann.call("terminal_run", terminal=name, command=f"until [ -e {gate} ]; do sleep .05; done", timeout_s=0)
    gate.touch()
    wait_until(lambda: ann.call("peer_list").get("unread"))
    assert ann.call("terminal_read", terminal=name)["state"] == "done"
    wait_until(lambda: not ann.call("peer_list").get("unread"))


def test_remote_calls_fail_clearly_in_fallback(hive):
    shim = hive.shim("--no-autostart")
    assert "fallback" in shim.fail("unreachable", "terminal_run", node="big", command="true")


def test_the_breaker_opens_after_six_timeouts_and_other_calls_go_on(big, bob, ann, unique):
    keeper = psutil.Process(ann.call("terminal_open", name=unique)["pid"]).parent()
    before = big.link_status("laptop")["timeouts"]
    keeper.send_signal(signal.SIGSTOP)
    try:
        calls = [bob.start("terminal_resize", terminal=f"laptop:{unique}", cols=9, rows=9) for _ in range(6)]
        assert bob.call("terminal_run", command="echo local").body == "local\n"
        assert all(call.result()["maybe_applied"] for call in calls)
        refused = bob.attempt("terminal_run", node="laptop", command="true")
    finally:
        keeper.send_signal(signal.SIGCONT)
    assert "keeps timing out" in refused["message"] and not refused["maybe_applied"]
    assert big.link_status("laptop")["timeouts"] == before + 6
    wait_until(lambda: not bob.attempt("terminal_screen", terminal=f"laptop:{unique}").is_error)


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
