"""What must hold in every integrated shell."""

import subprocess
import sys

import psutil
import pytest

from tests.support.sandbox import Sandbox, alive
from tests.support.waiting import wait_until
from tests.terminals.helpers import SHELLS, Terminal, files_holding, need

RC_FILES = {"bash": ".bashrc", "zsh": ".zshrc", "fish": ".config/fish/config.fish", "dash": ".shrc"}
REPLACE_HOOKS = {
    "bash": "PS1='mine> '; PROMPT_COMMAND='true'; HISTIGNORE=",
    "zsh": "PS1='mine> '; precmd_functions=(); preexec_functions=(); precmd() { true; }",
    "fish": "function fish_prompt; echo -n 'mine> '; end",
    "dash": "PS1='mine> '",
}


@pytest.fixture(params=SHELLS)
def kind(request):
    need(request.param)
    return request.param


@pytest.fixture
def home(tmp_path):
    # With this folder in place, fish does not start a job that reads every manual page.
    (tmp_path / "home/.local/share/fish/generated_completions").mkdir(parents=True)
    return tmp_path / "home"


@pytest.fixture
def start(opener, kind, home):
    def start_shell(rc=""):
        path = home / RC_FILES[kind]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(rc + "\n")
        return opener(env={"SHELL": need(kind), "HOME": str(home), "ENV": "$HOME/.shrc"})

    return start_shell


@pytest.fixture
def shell(start):
    return start()


def test_commands_run_as_written(shell, kind):
    assert shell.output('echo "a!b"') == "a!b\n"
    assert shell.output("echo one # a comment") == "one\n"
    assert shell.output("echo one\n\necho 'it''s \\ two'\n") == "one\nits \\ two\n"
    assert shell.output(f"echo {'x' * 9000} | wc -c").strip() == "9001"
    assert shell.output("printf 'no newline é'") == "no newline é"
    if kind != "fish":
        assert shell.output("cat <<'END'\n$HOME\t!x\nEND") == "$HOME\t!x\n"


def test_syntax_error_leaves_the_shell_usable(shell):
    reply = shell.run('echo "unterminated')
    assert reply["state"] == "done" and reply["exit_code"] != 0 and reply.body
    assert shell.output("echo fine") == "fine\n"


def test_state_lasts_between_calls(shell, kind, tmp_path):
    folder = tmp_path / "a b;'c"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    folder.mkdir()
    if kind == "fish":
        shell.output("source env/bin/activate.fish; set -x A 1; set B 2; function f; echo called; end")
    else:
        shell.output(". env/bin/activate; export A=1; B=2; f() { echo called; }")
    assert shell.run("cd a*")["cwd"] == str(folder)
    assert shell.output("pwd; printenv A; echo $B; f; command -v python").split("\n")[:-1] == [
        *(str(folder), "1", "2", "called"),
        str(tmp_path / "env/bin/python"),
    ]
    assert shell.run("pwd", cwd=str(tmp_path)).body == f"{tmp_path}\n"
    assert shell.run("pwd", cwd=str(folder))["cwd"] == str(folder)


def test_exit_codes(shell, kind):
    reply = shell.run("sh -c 'exit 7'" if kind == "fish" else "(exit 7)")
    assert (reply["state"], reply["exit_code"]) == ("done", 7)
    assert shell.output("echo $status" if kind == "fish" else "echo $?") == "7\n"
    reply = shell.run("printf bye; exit 42")
    assert (reply["state"], reply["exit_code"]) == ("exited", 42)
    assert kind == "fish" or reply.body == "bye"
    reply = shell.run("false" if kind == "fish" else "set -e; false")
    assert reply["reopened"] and reply["exit_code"] == 1


@pytest.mark.parametrize("kind", ["bash", "zsh", "dash"])
def test_shell_options_do_not_act_on_the_plumbing(shell):
    shell.output("set -eua")
    assert shell.output(f"A=alive; printenv A # {'x' * 200_000}") == "alive\n"


def test_sh_in_a_home_whose_path_it_would_expand(tmp_path):
    with Sandbox(tmp_path, home=tmp_path / "it's $a `b`") as hive:
        env = {"SHELL": need("dash")}
        assert Terminal(hive.shim("--no-autostart"), "odd", env=env).output("echo fine") == "fine\n"


def test_until_ignores_the_echo(shell, tmp_path):
    command = "sh -c 'until test -e go; do sleep 0.02; done'; echo DONE"
    assert shell.send(command, "Enter", until="DONE", timeout_s=0.2)["matched"] is False
    assert shell.call("read", cursor=0, until="DONE")["matched"] is False
    (tmp_path / "go").touch()
    reply = shell.wait(until="DONE")
    assert reply["matched"] and "DONE" in reply.body.splitlines()


def test_waiting_for_input_needs_evidence(shell, kind):
    shell.run("printf 'Starting: '; sleep 99", timeout_s=0)
    shell.await_child("sleep")
    assert shell.call("read", timeout_s=0.35)["state"] == "running"
    shell.send("", "C-c")
    assert shell.reach("done")["exit_code"] == 130
    asks = {"fish": "read -P 'name: ' x", "zsh": "read 'x?name: '"}.get(kind, "read -p 'name: ' x")
    reply = shell.run(f"{asks}; echo hello $x")
    assert reply["state"] == "waiting_input" and "name:" in reply.body
    assert shell.send("you", "Enter", until="hello you")["matched"]


def test_pagers(shell, tmp_path):
    need("less")
    shell.output(
        "git init -q . && seq 200 | git -c user.name=a -c user.email=a@b commit -q --allow-empty -F -"
    )
    assert "200" in shell.output("git -c core.pager=less log")
    assert shell.run("seq 999 | less")["state"] == "waiting_input"
    assert "less" in shell.fail("busy", "run", command="touch typed")
    shell.send("q")
    shell.reach("done")
    assert shell.send("printenv PAGER; echo end\n", until="end").body.strip() == "end"
    assert not (tmp_path / "typed").exists()


def test_rc_that_replaces_prompt_and_hooks(start, kind, home):
    rc = f"sleep 0.2; alias mine='echo from rc'; {REPLACE_HOOKS[kind]}"
    shell = start(rc)
    assert shell.output("mine") == "from rc\n"
    assert shell.run(f"{REPLACE_HOOKS[kind]}; sh -c 'exit 3'")["exit_code"] == 3
    shell.send("sh -c 'exit 4'\n")
    assert shell.reach("done")["exit_code"] == 4
    assert "mine> mine\nfrom rc\n" in shell.call("screen").body
    assert (home / RC_FILES[kind]).read_text() == rc + "\n"


def test_rc_that_reads_a_key(start):
    shell = start("printf 'Update? '; sh -c 'read key; echo $key > key'")
    reply = shell.run("cat key; sh -c 'exit 5'", timeout_s=0.1)
    assert "start-up files" in reply["hint"]
    shell.expect("Update")
    shell.send("n", "Enter")
    reply = shell.reach("done")
    assert reply["exit_code"] == 5 and "\nn\n" in reply.body


def test_interrupted_rc_drops_the_command_and_leaves_a_shell(start, tmp_path):
    shell = start("sleep 99")
    shell.run("touch ran", timeout_s=0)
    shell.await_child("sleep")
    shell.call("close", signal="INT")
    assert shell.output("echo fine") == "fine\n"
    assert not (tmp_path / "ran").exists()


def test_half_typed_line_is_not_merged(shell, tmp_path):
    shell.send("touch half", until="half")
    assert shell.output("echo whole") == "whole\n"
    shell.run("sh -c 'until test -e go; do sleep 0.02; done'", timeout_s=0)
    shell.send("touch ahead", timeout_s=0)
    (tmp_path / "go").touch()
    shell.reach("done")
    assert shell.output("echo again") == "again\n"
    assert not [*tmp_path.glob("half*"), *tmp_path.glob("ahead*")]


def test_unread_answer_to_a_query_does_no_harm_in_vi_mode(start, kind):
    shell = start({"bash": "set -o vi", "zsh": "bindkey -v", "fish": "fish_vi_key_bindings"}.get(kind, ""))
    shell.output(r"printf '\033[c'; sleep 0.05")
    assert shell.output("echo fine") == "fine\n"


def test_no_plumbing_on_screen_or_in_history(start, kind, home):
    shell = start("HISTFILE=~/history; SAVEHIST=99; HISTSIZE=99" if kind == "zsh" else "")
    shell.output("echo by hive")
    shell.send("echo by hand\n", until="hand")
    shell.reach("done")
    shell.send("exit\n")
    history = shell.reach("exited").body
    assert "echo by hive" in history and "hive" not in history.replace("by hive", "")
    assert not files_holding(home, "__hive")
    assert kind == "dash" or files_holding(home, "echo by hand")


def test_exit_is_not_held_up_by_a_stubborn_job(shell, tmp_path):
    reply = shell.run("""sh -c 'trap "" TERM HUP; exec sleep 99' & exit 0""")
    assert (reply["state"], reply["exit_code"]) == ("exited", 0)


def test_close_leaves_no_process(shell):
    shell.run("sleep 999 & sleep 999", timeout_s=0)
    tree = wait_until(lambda: len(found := psutil.Process(shell.pid).children()) == 2 and found)
    assert shell.call("close")["state"] == "exited"
    assert not [pid for pid in (shell.pid, *(process.pid for process in tree)) if alive(pid)]


def test_background_output_survives_other_commands(shell):
    count = 'i=0; while [ $i -lt 150 ]; do i=$((i+1)); echo "<$i>"; sleep 0.001; done'
    shell.output(f"sh -c '{count}' &")
    for _ in range(15):
        shell.output("true")
    shell.expect("<150>")
    history = shell.call("read", cursor=0, max_chars=99999).body
    assert [number for number in range(1, 151) if history.count(f"<{number}>") != 1] == []
