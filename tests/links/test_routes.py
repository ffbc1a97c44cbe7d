"""Who may reach what: one-way links, chains, rings, and the credential."""

import json
import queue
import socket
import sqlite3
from contextlib import closing

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from hive_common.calls import Pending
from hive_common.client import Client
from tests.links.workloads import Transfer, attach, echo, in_background, listed
from tests.support.waiting import wait_until


def secret_of(machine, link):
    with closing(sqlite3.connect(machine.home / "hive.db")) as db:
        return db.execute("SELECT secret FROM links WHERE name = ?", (link,)).fetchone()[0]


def open_socket(machine, path, secret):
    connection = machine.inside(socket.create_connection, ("127.0.0.1", machine.port))
    headers = {"Authorization": f"Bearer {secret}"}
    return connect(f"ws://127.0.0.1:{machine.port}{path}", sock=connection, additional_headers=headers)


def test_without_both_ways_the_far_side_gets_nothing(far, bob, unique):
    bob.call("terminal_open", name=unique)
    shim = far.shim()
    assert "--both-ways" in shim.fail("not_found", "terminal_run", node="big", command="true")
    shim.fail("not_found", "peer_send", to=f"big:{bob.name}", text="hello")
    assert f"big:{unique}" not in listed(shim)
    assert not [peer for peer in shim.call("peer_list", all=True)["peers"] if ":" in peer["name"]]
    shim.close()


@pytest.mark.slow
def test_the_dialler_enforces_one_way_whatever_the_far_side_believes(big, far):
    def set_both_ways(value):
        with closing(sqlite3.connect(far.home / "hive.db")) as db, db:
            db.execute("UPDATE links SET both_ways = ? WHERE name = 'big'", (value,))
        far.cli("restart")
        far.wait_for_link("big")

    set_both_ways(1)
    shim = far.shim()
    try:
        call = shim.start("terminal_run", node="big", command="touch intruder")
        with pytest.raises(TimeoutError):
            call.result(1)
    finally:
        shim.kill()
        set_both_ways(0)
    assert not (big.user_home / "intruder").exists()


def test_three_nodes_route_in_a_chain(laptop, far, ann, unique):
    name = f"big:far:{unique}"
    ran = ann.call("terminal_run", terminal=name, command="echo $HOME")
    assert (ran["terminal"], ran.body) == (name, f"{far.user_home}\n")
    assert ann.call("terminal_run", node="big:far", command="true")["terminal"].startswith("big:far:")
    sent = ann.call("peer_send", to="big:far:user", text="first")
    ann.call("peer_send", to="big:far:user", text="second", reply_to=sent["id"])
    first, second = json.loads(far.cli("inbox", "--json").stdout)
    assert (first["from"], second["reply_to"]) == (f"big:laptop:{ann.name}", first["id"])

    ann.call("terminal_run", terminal=name, command="until [ -e go ]; do sleep .1; done; false", timeout_s=0)
    (far.user_home / "go").touch()
    [notice] = [m for m in ann.call("peer_inbox", timeout_s=60)["messages"] if m["kind"] == "message"]
    assert notice["from"] == "big:far:hive" and f"terminal {name} " in notice["text"]

    with attach(laptop, name) as window:
        window.type("echo $((6*7))\r")
        window.shows("42")
    listener = far.listen()
    in_background(echo, listener)
    with laptop.forward(f"big:far:{listener.getsockname()[1]}") as connect:
        transfer = Transfer(connect())
        transfer.send(2_000_000)
        assert transfer.finish()
    wait_until(lambda: name in listed(ann))


@pytest.mark.slow
def test_a_relay_returns_a_message_that_it_had_queued(big, far, ann):
    with far.refusing(big):
        assert ann.call("peer_send", to="big:far:nobody", text="astray")["queued"]
    messages = wait_until(
        lambda: [m for m in ann.call("peer_inbox", timeout_s=5)["messages"] if m["kind"] == "message"], 60
    )
    assert messages[0]["text"].startswith("Your message to big:far:nobody was not delivered. On far: ")
    assert messages[0]["text"].endswith("It began: astray")


def test_a_hint_names_a_terminal_two_links_away_as_the_caller_must(far, ann, unique):
    asked = ann.call("terminal_run", terminal=f"big:far:{unique}", command="read -rsp Password: p")
    assert f"`hive attach big:far:{unique}`" in asked["hint"]


def test_a_node_relays_only_where_it_allows_it(ann):
    assert "link_relay" in ann.fail("not_found", "terminal_run", node="big:laptop", command="true")


@pytest.mark.slow
def test_a_ring_does_not_loop(laptop, far, ann, unique):
    laptop.link(far, "--both-ways")
    shim = far.shim()
    try:
        ann.call("terminal_open", name=f"big:{unique}")
        ann.call("terminal_open", name=f"far:{unique}f")
        assert shim.call("terminal_screen", terminal=f"laptop:big:{unique}")
        message = ann.fail("invalid", "terminal_screen", terminal=f"big:far:laptop:big:{unique}")
        assert "leads back" in message
        wait_until(lambda: f"laptop:big:{unique}" in listed(shim) and f"far:{unique}f" in listed(ann))
        assert sorted(name for name in listed(ann) if unique in name) == [f"big:{unique}", f"far:{unique}f"]
        assert sorted(name for name in listed(shim) if unique in name) == [
            f"laptop:big:{unique}",
            f"{unique}f",
        ]
    finally:
        shim.close()
        laptop.cli("link", "rm", "far")
        wait_until(lambda: "laptop" not in far.status()["links"])


@pytest.mark.slow
def test_the_hop_budget_ends_a_long_chain(laptop):
    def call_after(hops):
        answers, arguments = queue.SimpleQueue(), {"node": "big", "command": "true"}
        client = Client(str(laptop.home), {"transport": "cli", "via": [f"node{n}" for n in range(hops)]})
        with closing(client):
            client.submit(Pending("terminal_run", arguments, lambda text, _: answers.put(text)))
            return json.loads(answers.get(timeout=60).partition("\n")[0])

    assert laptop.inside(call_after, 3)["exit_code"] == 0
    assert "at most 4 links" in laptop.inside(call_after, 4)["message"]


def test_a_credential_opens_one_route_and_is_in_no_command_line_or_log(laptop, big):
    secret = secret_of(laptop, "big")
    for path in ("/status", "/metrics", "/stop", "/mcp"):
        assert big.http(path, "POST", headers={"Authorization": f"Bearer {secret}"})[0] == 401
    for path in ("/session", "/stream", "/forward"):
        with pytest.raises(InvalidStatus):
            open_socket(big, path, secret)
    for machine in (laptop, big):
        assert not any(secret in " ".join(process.cmdline()) for process in machine.ssh_processes())
        assert (
            secret not in (machine.home / "logs" / "daemon.jsonl").read_text() + machine.http("/metrics")[1]
        )


def test_a_newer_node_is_understood_and_gets_terminals_peers_and_ports_only(far, unique):
    def ask(channel, **request):
        channel.send(json.dumps(request | {"novel": 1}))
        return json.loads(channel.recv(60))

    def link(role, protocols="1,2"):
        return open_socket(far, f"/link?role={role}&wire=w&protocols={protocols}&novel=1", unique)

    invitation = {"name": unique, "id": unique, "node": unique, "secret": unique, "novel": 1}
    greeting = far.cli("link", "accept", input=json.dumps({"invitation": invitation, "novel": 1})).stdout
    assert '"node"' in greeting
    with link("control", protocols="2") as control:
        assert "hive restart" in json.loads(control.recv(60))["message"]
    assert unique not in far.status()["links"]
    with link("control") as control:
        assert json.loads(control.recv(60))["protocol"] == 1
        control.send(json.dumps({"op": "novel"}))
        with link("request") as channel:
            assert "Upgrade" in ask(channel, op="novel")["message"]
            assert ask(channel, op="survey", notices_after=0)["op"] == "report"
            for tool in ("vault_list", "link_list", "worker_status", "peer_inbox"):
                caller = {"id": "1", "name": "x", "client": ""}
                answer = ask(channel, op="call", tool=tool, arguments={}, key="k", caller=caller)
                assert ("not shared" if tool.startswith("vault") else "A link may not call") in answer["text"]
            channel.send("garbage")
            with pytest.raises(ConnectionClosed):
                channel.recv(60)
        control.send(json.dumps({"op": "removed"}))
        wait_until(lambda: unique not in far.status()["links"])


@pytest.mark.slow
def test_the_far_side_can_revoke_a_link(laptop, big, far):
    laptop.link(far, name="doomed")
    secret = secret_of(laptop, "doomed")
    with (
        far.listen() as listener,
        laptop.forward(f"doomed:{listener.getsockname()[1]}") as connect,
        connect() as client,
        listener.accept()[0] as server,
    ):
        server.settimeout(60)
        client.sendall(b"x")
        assert server.recv(1) == b"x"
        far.cli("link", "rm", "laptop")
        with pytest.raises(ConnectionResetError):
            server.recv(1)
    with pytest.raises(InvalidStatus):
        open_socket(far, "/link?role=control&wire=w", secret)
    wait_until(lambda: "no longer knows this link" in laptop.link_status("doomed").get("error", ""), 60)
    assert "could not be told" in laptop.cli("link", "rm", "doomed").stdout
    wait_until(lambda: len(laptop.ssh_processes()) == 1)
