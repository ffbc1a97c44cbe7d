import signal

import pytest

from tests.support.impostor import Impostor
from tests.support.sandbox import alive
from tests.support.waiting import wait_until


def on_daemon(shim):
    return shim.call("worker_status")["mode"] == "daemon"


def test_a_call_moves_to_the_fallback_and_back_while_it_runs(hive):
    shim = hive.start().shim("--no-autostart")
    gate = "until [ -e {} ]; do sleep 0.05; done"
    first = shim.start("terminal_run", terminal="a", command=f"echo a >> ran; {gate.format('one')}; (exit 3)")
    wait_until((hive.work / "ran").exists)
    hive.kill()
    assert shim.call("worker_status")["reason"] == "no daemon is running"
    (hive.work / "one").touch()
    assert (first.result()["exit_code"], first.result()["mode"]) == (3, "fallback")

    second = shim.start(
        "terminal_run", terminal="a", command=f"echo b >> ran; {gate.format('two')}", timeout_s=80
    )
    wait_until(lambda: "b" in (hive.work / "ran").read_text())
    hive.start()
    wait_until(lambda: on_daemon(shim))
    (hive.work / "two").touch()
    assert (second.result()["exit_code"], second.result().get("mode")) == (0, None)
    assert (hive.work / "ran").read_text() == "a\nb\n"
    assert hive.status()["fallbacks"] == 1
    assert shim.strays == []


@pytest.mark.slow
def test_a_frozen_daemon_hangs_no_editor_and_repeats_nothing_when_it_thaws(hive):
    shim = hive.start().shim()
    shim.call("terminal_run", command="true")
    hive.kill(signal.SIGSTOP)
    calls = [
        shim.start("terminal_run", command="echo once >> ran"),
        shim.start("vault_write", path="a.md", content="once\n", mode="append"),
        # More than the socket's buffers hold, so that the send itself blocks.
        *(shim.start("vault_write", path=f"big{n}.md", content="é" * 600_000) for n in range(4)),
    ]
    assert [(call.result().is_error, call.result()["mode"]) for call in calls] == [(False, "fallback")] * 6
    if alive(hive.pid):  # One that froze inside a transaction has been killed.
        hive.kill(signal.SIGCONT)
    wait_until(lambda: on_daemon(shim) and hive.status()["in_flight"] == 0)
    assert (hive.work / "ran").read_text() == (hive.home / "vault/a.md").read_text() == "once\n"
    assert shim.strays == []


@pytest.mark.slow
def test_a_daemon_frozen_with_the_database_locked_is_replaced(hive):
    frozen = hive.start(HIVE_FAILPOINTS="keys.recording=stop").pid
    assert hive.shim().call("terminal_run", command="echo once >> ran")["exit_code"] == 0
    wait_until(lambda: not alive(frozen), what="its end")  # Its locks go a moment before it does.
    assert (hive.work / "ran").read_text() == "once\n"


@pytest.mark.slow
def test_a_call_that_kills_every_daemon_is_finished_by_the_fallback(hive):
    reply = hive.shim(env={"HIVE_FAILPOINTS": "core.applied=kill"}).call(
        "terminal_run", command="echo x >> ran"
    )
    assert (reply["mode"], (hive.work / "ran").read_text()) == ("fallback", "x\n")


@pytest.mark.slow
def test_restarts_during_one_wait_leave_the_shim_with_the_daemon(hive):
    shim = hive.start().shim()
    call = shim.start("peer_inbox", timeout_s=170)
    for _ in range(3):
        wait_until(lambda: hive.status()["peers"]["waiting"])
        hive.cli("restart")
    wait_until(lambda: hive.status()["peers"]["waiting"])
    shim.call("peer_send", to=shim.call("peer_list")["you"], text="over")
    assert (call.result()["messages"][-1]["text"], call.result().get("mode")) == ("over", None)


def test_a_stop_during_a_wait_leaves_the_daemon_stopped(hive):
    shim = hive.start().shim()
    call = shim.start("peer_inbox", timeout_s=170)
    wait_until(lambda: hive.status()["peers"]["waiting"])
    name = shim.call("peer_list")["you"]
    hive.cli("stop")
    hive.shim("--no-autostart").call("peer_send", to=name, text="over")
    assert call.result()["mode"] == "fallback" and not hive.is_ready()


def test_a_fallback_that_cannot_start_does_not_deny_what_the_daemon_did(hive):
    shim = hive.start().shim("--no-autostart")
    call = shim.start("terminal_run", command="touch ran; sleep 999", timeout_s=170)
    wait_until((hive.work / "ran").exists)
    (hive.home / "config.toml").write_text("port = = 3")
    hive.kill()
    assert call.result()["applied"] == "unknown" and "try again" not in call.result()["message"]


@pytest.mark.parametrize("impostor", [{"token": "guess"}, {"token": "the-token", "proof_port": 1}])
def test_a_listener_without_proof_is_sent_neither_token_nor_request(hive, impostor):
    with Impostor(**impostor) as listener:
        listener.occupy(hive, "the-token")
        assert "did not prove" in hive.shim().call("worker_status")["reason"]
        assert hive.cli("status", check=False).returncode == 3
    assert listener.requests
    assert all(r.startswith("GET /hello?") and "the-token" not in r for r in listener.requests)


@pytest.mark.parametrize(("version", "reason"), [(1, "refused the token"), (99, "hive_protocol_version 99")])
def test_a_daemon_that_refuses_or_is_too_new_means_fallback(hive, version, reason):
    with Impostor("the-token", version) as listener:
        listener.occupy(hive, "the-token")
        status = hive.shim().call("worker_status")
    assert status["mode"] == "fallback" and reason in status["reason"]


def test_a_broken_config_is_named_until_it_is_fixed(hive):
    hive.home.mkdir()
    (hive.home / "config.toml").write_text("port = = 3")
    shim = hive.shim()
    assert "config.toml is not valid TOML" in shim.fail("invalid", "terminal_list")
    (hive.home / "config.toml").write_text("")
    shim.call("terminal_list")
    wait_until(lambda: on_daemon(shim))


def test_a_home_that_cannot_be_made_gives_an_error_and_the_shim_lives(hive):
    hive.home.write_text("a file")
    shim = hive.shim()
    reply = shim.attempt("terminal_run", command="true")
    assert (reply["error"], reply["applied"]) == ("invalid", "no") and str(hive.home) in reply["message"]
    assert shim.request("ping")["result"] == {}
