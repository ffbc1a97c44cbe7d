"""An agent's unnamed commands behave as in one shell, and it is told whenever they do not."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.sandbox import Sandbox
from tests.support.waiting import wait_until
from tests.terminals.helpers import RC_FILES, gate, keeper_of, listed, need

SHOW = 'echo "$PWD $V"'
HOLD = f"sh -c '{gate('go')}'"


@pytest.fixture
def newcomer(shared, unique, tmp_path, home):
    """Starts agents with no shell yet, and closes the shells that they open."""
    agents = []

    def start(kind="bash", **env):
        env = {"SHELL": need(kind), "HOME": str(home), "ENV": "$HOME/.shrc", **env}
        agents.append(shared.shim("--name", f"{unique}-{len(agents)}", cwd=tmp_path, env=env))
        return agents[-1]

    (tmp_path / "p/q").mkdir(parents=True)
    yield start
    for name, entry in listed(agents[0]).items():
        if entry.get("owner", "").startswith(unique):
            agents[0].call("terminal_close", terminal=name)
    for agent in agents:
        agent.close()


def run(agent, command, **arguments):
    return agent.call("terminal_run", command=command, **arguments)


def finish(agent, terminal, folder):
    (folder / "go").touch()
    wait_until(lambda: listed(agent)[terminal]["state"] == "done")
    (folder / "go").unlink()


def test_a_second_shell_stands_in_while_the_first_is_busy(newcomer, kind, home, tmp_path):
    (home / RC_FILES[kind]).parent.mkdir(parents=True, exist_ok=True)
    (home / RC_FILES[kind]).write_text("export V=rc\n")
    agent, p = newcomer(kind), tmp_path / "p"
    first = run(agent, "cd p; export V=1")["terminal"]
    run(agent, HOLD, timeout_s=0)
    second = run(agent, SHOW)
    assert second.body == f"{p} 1\n" and second["terminal"] != first and "second shell" in second["hint"]
    run(agent, "cd q; export V=2")
    assert run(agent, SHOW).body == f"{p}/q 2\n"

    finish(agent, first, p)
    back = run(agent, SHOW)
    assert (back["terminal"], back.body) == (first, f"{p} 1\n") and second["terminal"] in back["hint"]
    assert not run(agent, "export V=3").get("hint")
    run(agent, HOLD, timeout_s=0)
    assert run(agent, SHOW).body == f"{p} 3\n"


def test_calls_at_once_all_start_from_the_first_shell(newcomer, tmp_path):
    agent = newcomer()
    run(agent, "cd p; export V=1")

    def three(round_):
        meet = f"mktemp {round_}.XXX >/dev/null; until test $(ls {round_}.* | wc -l) = 3; do sleep 0.02; done"
        with ThreadPoolExecutor(3) as pool:
            replies = list(pool.map(lambda _: run(agent, f"{meet}; {SHOW}"), range(3)))
        assert [reply.body for reply in replies] == [f"{tmp_path}/p 1\n"] * 3
        return {reply["terminal"] for reply in replies}

    assert three("a") == three("b")


def test_inside_finds_the_nested_shell_or_refuses_to_guess(newcomer):
    agent = newcomer()
    assert "`inside`" in agent.fail("not_found", "terminal_run", command="true", inside=True)
    run(agent, HOLD, timeout_s=0)
    second = run(agent, "V=inner bash --norc")["terminal"]
    assert run(agent, "echo $V", inside=True).body == "inner\n"
    run(agent, "bash --norc")
    assert second in agent.fail("ambiguous", "terminal_run", command="true", inside=True)


def test_the_owner_is_told_of_another_agents_cd(newcomer, tmp_path, unique):
    owner, other = newcomer(), newcomer()
    run(other, "cd p", terminal=run(owner, "true")["terminal"])
    hint = run(owner, "pwd")["hint"]
    assert f"{unique}-1" in hint and f"{tmp_path}/p" in hint
    assert not run(owner, "pwd").get("hint")


def test_a_lost_default_shell_is_followed_in_its_folder(shared, newcomer, tmp_path):
    agent = newcomer()
    first = run(agent, "cd p; export V=1")["terminal"]
    keeper_of(shared, first).kill()
    wait_until(lambda: listed(agent)[first]["state"] == "lost")
    reply = run(agent, SHOW)
    assert reply.body == f"{tmp_path}/p \n" and "variables are gone" in reply["hint"]


def test_output_is_never_passed_over_in_silence(shell, tmp_path):
    def skipped():
        stretch = shell.run("echo next").get("skipped")
        return stretch and shell.call("read", cursor=stretch[0], end=stretch[1]).body

    assert not skipped() and not skipped()
    shell.run(f"{HOLD}; echo FAILED; false", timeout_s=0)
    finish(shell.agent, shell.name, tmp_path)
    assert "FAILED\n" in skipped() and not skipped()

    shell.run(f"sh -c '({gate('go')}; echo back$0) &' ground")
    (tmp_path / "go").touch()
    shell.screen_with("background")
    assert "background" in skipped() and not skipped()


@pytest.mark.parametrize("kind", ["bash", "dash"])
def test_output_between_a_commands_end_and_the_prompt_is_not_passed_over(shell):
    shell.run("PS1='$(test -e late && rm late && echo x | tr x y >/dev/tty)$ '")
    shell.run("touch late")
    cursor, end = shell.run("true")["skipped"]
    assert "y\n" in shell.call("read", cursor=cursor, end=end).body


def test_a_prompt_that_has_grown_a_line_soon_counts_as_no_output(bash):
    bash.run(r"PS1='top\n$ '")
    assert not [bash.run("true").get("skipped") for _ in range(5)][-1]


def test_an_editors_conversation_stays_out_of_terminals(newcomer):
    session = dict.fromkeys(("CLAUDECODE", "CLAUDE_CODE_MESSAGING_TOKEN", "OPENCODE", "AGENT"), "marked")
    agent = newcomer(**session, CLAUDE_CODE_USE_BEDROCK="marked")
    assert run(agent, "env | grep marked").body == "CLAUDE_CODE_USE_BEDROCK=marked\n"


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["auto", "always", "never"])
def test_login_shells(hive, setting):
    (hive.user_home / ".profile").write_text("export V=profile\n")
    hive.configure(login_shell=setting)
    editor = run(hive.start().shim(), "echo =$V").body
    bare = hive.post_call("terminal_run", {"command": "echo =$V"}).body
    assert ("profile" in editor, "profile" in bare) == (setting == "always", setting != "never")


@pytest.mark.slow
def test_an_account_that_cannot_log_in_gets_sh(tmp_path):
    as_nobody = [need("unshare"), "--user", "--map-user=nobody"]
    if subprocess.run([*as_nobody, "sh", "-c", "getent passwd nobody | grep -q nologin"]).returncode:
        pytest.skip("needs user namespaces, and an account `nobody` that cannot log in")
    with Sandbox(tmp_path, prefix=as_nobody) as hive:
        assert run(hive.start().shim(env={"SHELL": ""}), "id -un").body == "nobody\n"
        assert hive.post_call("terminal_run", {"command": "echo $SHELL"}).body == "/bin/sh\n"


def test_a_read_without_a_terminal_goes_to_the_one_default_shell(newcomer):
    agent = newcomer()
    assert "no shell" in agent.fail("invalid", "terminal_read")
    first = run(agent, f"echo one; {HOLD}", until="one")["terminal"]
    assert agent.call("terminal_read")["terminal"] == first
    second = run(agent, "true")["terminal"]
    assert f"{first}, {second}" in agent.fail("invalid", "terminal_read")


def test_a_read_that_is_sent_again_keeps_its_shell_though_a_second_has_opened(newcomer, tmp_path):
    agent, read = newcomer(), {"until": "two", "timeout_s": 60, "_key": str(tmp_path)}
    first = run(agent, f"echo one; {HOLD}; echo two", until="one")["terminal"]
    waiting = agent.start("terminal_read", _meta={"progressToken": 1}, **read)
    wait_until(lambda: f"waiting for {first}" in str(agent.notifications), 30, "the read's progress")
    agent.notify("notifications/cancelled", {"requestId": waiting.id})
    assert run(agent, "true")["terminal"] != first
    (tmp_path / "go").touch()
    assert agent.call("terminal_read", **read)["terminal"] == first
