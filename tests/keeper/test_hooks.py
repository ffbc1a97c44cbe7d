"""Shells whose users have hooks, traps and tools of their own."""

import pytest

from tests.support.waiting import wait_until
from tests.terminals.helpers import need

POSIX = ["bash", "zsh", "dash"]


def load(kind, command):
    return f"{command} {kind} | source" if kind == "fish" else f'eval "$({command} {kind})"'


@pytest.mark.parametrize(
    "kind", ["bash", *(pytest.param(k, marks=pytest.mark.slow) for k in ("zsh", "fish"))]
)
def test_direnv_follows_cwd(kept, kind):
    shell = kept(kind, load(kind, f"{need('direnv')} hook"))
    for name in ("prod", "dev"):
        (shell.home / name).mkdir()
        (shell.home / name / ".envrc").write_text(f"export DB={name}\n")
    assert shell.run("direnv allow prod; direnv allow dev") == (0, "")
    for name, value in (("prod", "prod"), ("dev", "dev"), ("dev", "dev"), ("", "")):
        assert shell.run("echo $DB", cwd=str(shell.home / name)) == (0, f"{value}\n")
        assert shell.status().job.cwd == shell.record()[-1].cwd == str(shell.home / name)
    assert len(shell.record()) == 5


@pytest.mark.parametrize(
    ("kind", "rc"),
    [
        ("bash", 'cd() { echo noise; builtin cd "$@"; MOVED=yes; return 1; }; set -e'),
        ("zsh", "chpwd() { echo noise; MOVED=yes; }; cd() { return 1; }"),
        (
            "fish",
            "function cd; echo noise; return 1; end; function n -v PWD; echo noise; set -g MOVED yes; end",
        ),
        ("dash", "cd() { echo noise; command cd /; MOVED=yes; return 1; }"),
    ],
)
def test_a_cd_of_the_user_neither_stops_a_command_nor_adds_to_it(kept, kind, rc):
    shell = kept(kind, rc)
    (folder := shell.home / "it's $a").mkdir()
    assert shell.run("echo $MOVED $PWD", cwd=str(folder)) == (0, f"yes {folder}\n")
    code, output = shell.run("echo ran", cwd="/missing")
    assert code and "missing" in output and "ran" not in output


def test_the_first_job_is_number_one(kept, kind):
    shell = kept(kind)
    assert shell.run("sleep 99 & # it's a comment!x\necho 'a!b'")[1].endswith("a!b\n")
    assert "1" in shell.run("jobs")[1].replace("[", " ").replace("]", " ").split()
    assert shell.run("kill -9 %1")[0] == 0  # A job that is only just forked may still ignore TERM.
    wait_until(lambda: "sleep" not in shell.run("jobs")[1], what="the job's end")
    assert "_hive" not in shell.text()


@pytest.mark.parametrize("command", ["touch ran", pytest.param("touch ran &", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("kind", "rc"),
    [
        ("bash", "PS0='$(HOOK)'"),
        ("bash", "trap '[[ $BASH_COMMAND != *eval*__hive\\\" ]] || HOOK' DEBUG"),
        ("zsh", "preexec() { HOOK; }"),
        ("fish", "function slow -e fish_preexec; HOOK; end"),
    ],
)
def test_an_interrupt_during_a_slow_hook_withdraws_the_command(kept, kind, rc, command):
    shell = kept(kind, rc.replace("HOOK", "sh ~/hook"))
    (shell.home / "hook").write_text(
        "test -e ~/entered && exit; trap 'exit 0' INT; : >~/entered; while :; do sleep 0.02; done\n"
    )
    job = shell.start(command).job
    wait_until((shell.home / "entered").exists)
    shell.send("", "C-c")
    assert shell.wait(job=job.number).job.withdrawn
    assert shell.run("wait; ls ran 2>/dev/null; echo next") == (0, "next\n")


@pytest.mark.parametrize(
    ("kind", "rc"),
    [
        ("bash", "readonly PROMPT_COMMAND=true"),
        ("bash", "readonly PS1='$ '"),
        ("bash", "readonly PROMPT_COMMAND PS0 PS1 HISTIGNORE"),
        ("zsh", "readonly PS1='$ '"),
        ("dash", "readonly PS1='$ '"),
    ],
)
def test_readonly_variables(kept, kind, rc):
    shell = kept(kind, rc)
    assert shell.run("echo one") == (0, "one\n")
    job = shell.start("sh -c 'echo started; exec sleep 99'; echo on").job
    shell.shows("started\n")
    shell.send("", "C-c")
    assert shell.wait(job=job.number).job.exit_code == 130
    shell.send("echo by$((1))hand", "Enter")
    shell.shows("by1hand")
    shell.prompt()
    assert shell.run("echo two") == (0, "two\n")
    assert kind != "bash" or "_hive" not in shell.run("history")[1]
    assert "_hive" not in shell.text() and "\non\n" not in shell.text()


@pytest.mark.slow
@pytest.mark.parametrize("kind", POSIX)
def test_output_through_tee(kept, kind):
    shell = kept(kind)
    shell.run("mkfifo p; tee log <p & exec >p 2>&1" if kind == "dash" else "exec > >(tee log) 2>&1")
    for number in range(3):
        assert shell.run(f"echo {number}") == (0, f"{number}\n")


@pytest.mark.parametrize("kind", POSIX)
def test_tracing_shows_only_the_command(kept, kind):
    shell = kept(kind, "PS4='+ '")
    shell.run("set -x; false")
    assert shell.run("echo $?")[1].lstrip("+") == " echo 1\n1\n"
    assert shell.run("set +x")[1].lstrip("+") == " set +x\n"
    assert shell.run("echo a") == (0, "a\n")
    assert "_hive" not in shell.text()


@pytest.mark.parametrize("kind", ["bash", "zsh"])
def test_an_err_trap_fires_as_at_a_prompt(kept, kind):
    shell = kept(kind, "trap 'echo trapped' ERR")
    assert shell.run("false") == (1, "trapped\n")
    assert shell.run("false && true") == (1, "")
    assert shell.run("true") == (0, "")
    assert shell.text().count("trapped") == 1


@pytest.mark.parametrize("rc", ["", "set -Ceu; alias read=false; TMOUT=99"])
@pytest.mark.parametrize("trap", ["", "trap -- 'echo one\necho two' SIGINT\n"])
def test_the_only_int_trap_after_the_start_is_that_of_the_user(kept, rc, trap):
    assert kept("bash", trap + rc).run("trap -p INT") == (0, trap)


def test_an_err_trap_that_is_set_later_fires_once_too(kept):
    shell = kept("bash")
    assert shell.run("false") == (1, "")
    assert shell.run("trap 'echo trapped' ERR; false") == (1, "trapped\n")
    assert shell.run("false") == (1, "trapped\n")
    assert shell.run("echo next") == (0, "next\n")


@pytest.mark.parametrize("command", ["fail", ". ./script"])
def test_an_err_trap_that_a_plain_command_sets_fires_once_too(kept, command):
    """Such a command has no shield. bash ignores a trap for an `eval` that began before it was set."""
    shell = kept("bash", "fail() { trap 'echo trapped' ERR; false; }")
    (shell.home / "script").write_text("trap 'echo trapped' ERR; false")
    assert shell.run(command) == (1, "trapped\n")
    assert shell.run("echo $?") == (0, "1\n")
    assert shell.text().count("trapped") == 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", POSIX)
def test_unfinished_commands_show_no_plumbing(kept, kind):
    shell = kept(kind)
    for command in (
        "echo $(if)",
        "echo $(",
        "echo `",
        "a &&",
        "}",
        "echo ${",
        "cat <<E\n&",
        "[[ a",
        "((",
        "f() {",
    ):
        assert "_hive" not in shell.run(command)[1]
        assert shell.run("if true; then echo fine; fi") == (0, "fine\n"), command
