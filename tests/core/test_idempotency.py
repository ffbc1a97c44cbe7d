import pytest

from tests.support.chaos import run_chaos


def without_mode(reply):
    return {name: value for name, value in reply.facts.items() if name not in ("mode", "unread")}, reply.body


def test_a_repeat_returns_the_first_result(agent, unique):
    arguments = {"terminal": unique, "command": "echo $((++n))"}
    first = agent.call("terminal_run", _key=unique, **arguments)
    assert agent.call("terminal_run", **arguments).body.strip() == "2"
    assert without_mode(agent.call("terminal_run", _key=unique, **arguments)) == without_mode(first)
    agent.fail("key_reused", "terminal_run", _key=unique, terminal=unique, command="echo other")
    agent.fail("key_reused", "terminal_close", _key=unique, terminal=unique)
    agent.call("terminal_close", terminal=unique)


def test_concurrent_duplicates_from_several_processes_apply_once(either, agent, unique):
    shims = [agent, agent, either.shim("--no-autostart"), either.shim("--no-autostart")]
    for tool, arguments in [
        ("terminal_run", {"command": f"echo once >> {unique}"}),
        ("vault_write", {"path": f"{unique}.md", "content": "once\n", "mode": "append"}),
        ("terminal_open", {"command": "sleep 30"}),
    ]:
        calls = [shim.start(tool, _key=unique + tool, **arguments) for shim in shims]
        replies = [without_mode(call.result()) for call in calls]
        assert "error" not in replies[0][0] and replies == [replies[0]] * 4
    assert (either.work / unique).read_text() == (either.home / f"vault/{unique}.md").read_text() == "once\n"
    for shim in shims[2:]:
        shim.close()


def test_a_direct_http_client_shares_the_keys(shared, unique):
    arguments = {"path": f"{unique}.md", "content": "once\n", "mode": "append"}
    first = shared.post_call("vault_write", arguments, key=unique)
    assert shared.post_call("vault_write", arguments, key=unique)["revision"] == first["revision"]
    assert (shared.home / f"vault/{unique}.md").read_text() == "once\n"


@pytest.mark.parametrize("point", ["core.claimed", "core.applied", "core.recorded"])
def test_a_kill_around_the_record_applies_once(hive, point):
    shim = hive.start(HIVE_FAILPOINTS=f"{point}=kill").shim("--no-autostart")
    reply = shim.call("terminal_run", command="echo once >> ran; echo output")
    assert (reply["mode"], reply.body.strip(), (hive.work / "ran").read_text()) == (
        "fallback",
        "output",
        "once\n",
    )


def test_typed_text_is_not_kept_in_the_database(agent, either, unique):
    agent.call("terminal_open", name=unique, command="cat")
    secret = f"typed-{unique}"
    assert secret in agent.call("terminal_send", terminal=unique, text=f"{secret}\n", until=secret).body
    agent.call("terminal_close", terminal=unique)
    assert not [path for path in either.home.glob("hive.db*") if secret.encode() in path.read_bytes()]


def test_chaos(hive):
    summary, faults = run_chaos(hive, seed=20261220, kills=10)
    assert not any(faults.values()), (summary, faults)
    assert summary["calls"]["daemon"] and summary["calls"]["fallback"], summary
