"""Commands in a shell that was started inside the terminal's own."""

import os
import signal
import sys

import psutil
import pytest

from hive_daemon.keeper.process.shell.front import EnteredLines, shell_of_line
from hive_daemon.keeper.protocol import Wait
from hive_daemon.keeper.wire import Refusal
from tests.support.waiting import wait_until
from tests.terminals.helpers import PATIENCE_S, files_holding, need

# What `docker exec -it` does: another terminal, whose keys and output a program in front passes on.
RELAY = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[3:])))"
# It takes keys faster than it passes output on, as a busy sshd does.
SLOW_RELAY = (
    "import os, pty, sys, time; pty.spawn(sys.argv[3:], lambda fd: time.sleep(.001) or os.read(fd, 200))"
)


def enter(shell, command, **request):
    assert shell.start(command, Wait(PATIENCE_S, asks="input"), **request).state == "waiting_input"


def refused(shell, command, **request):
    before = shell.text()
    with pytest.raises(Refusal) as refusal:
        shell.start(command, **request)
    assert shell.text() == before
    return refusal.value


@pytest.fixture
def outer(kept):
    """A bash in which `docker exec -it NAME PROGRAM` is Python, which runs the script `exec`."""
    function = f'docker() {{ (exec -a docker {sys.executable} "$@"); }}'
    shell = kept("bash", function, env={"PYTHONHOME": sys.base_prefix})
    (shell.home / "exec").write_text(RELAY)
    return shell


def test_a_nested_bash_keeps_its_int_trap(outer):
    (outer.home / "rc").write_text(trap := "trap -- 'echo mine' SIGINT\n")
    enter(outer, "bash --rcfile rc")
    assert outer.run("trap -p INT", inside=True) == (0, trap)


@pytest.mark.parametrize("via", ["", pytest.param("docker exec -it box ", marks=pytest.mark.slow)])
def test_a_nested_shell_gives_exact_output_and_codes(outer, kind, via):
    enter(outer, f"{via}{need(kind)}")
    assert "inside: true" in refused(outer, "touch here").message
    assert outer.run("echo \"a!b\" 'é\t$'; printf x; sh -c 'exit 7'", inside=True) == (7, "a!b é\t$\nx")
    assert outer.run(f"echo '{'x;' * 20_000}' | wc -c", inside=True)[1].strip() == "40001"
    assert outer.run("mkdir sub; export KEPT=yes", inside=True) == (0, "")
    assert outer.run("echo $KEPT; pwd", inside=True, cwd="sub") == (0, f"yes\n{outer.home}/sub\n")
    status = outer.prompt()
    assert (status.state, status.inside) == ("done", "docker" if via else kind)
    assert refused(outer, "touch here").code == "busy"

    job = outer.start("sh -c 'echo $((6*7)); exec sleep 99'", inside=True).job
    outer.shows("42")
    assert refused(outer, "touch here", inside=True).code == "busy"
    outer.send("", "C-c")
    assert outer.wait(job=job.number).job.exit_code == 130

    assert outer.run("exit 3", inside=True)[0] == 3
    status = outer.prompt()
    assert (status.job.left, status.inside, status.cwd) == ("docker" if via else kind, None, str(outer.home))
    assert refused(outer, "touch here", inside=True).code == "invalid"
    assert outer.run("echo $KEPT.; ls -d here 2>/dev/null; history | grep -c 777[1]")[1] == ".\n0\n"
    assert [(entry.exit_code, bool(entry.inside)) for entry in outer.record()][:2] == [(3, False), (7, True)]
    # Behind a relay a slow prompt looks like none, and the trigger is then typed early and stays on view.
    assert (via or "_hive" not in outer.text()) and "@@" not in outer.text()
    assert kind != "bash" or not files_holding(outer.home, "7771")


@pytest.mark.slow
@pytest.mark.slow
def test_the_echo_of_a_long_command_stays_out_of_its_output(outer, kind):
    (outer.home / "exec").write_text(SLOW_RELAY)
    enter(outer, f"docker exec -it box {need(kind)}")
    for _ in range(3):
        assert outer.run(f"echo {'x' * 49_999} | wc -c", inside=True) == (0, "50000\n")
    assert "@@" not in outer.text()


def test_a_command_for_a_shell_that_has_died_runs_nowhere(outer):
    enter(outer, "docker exec -it box bash")
    enter(outer, "dash", inside=True)
    pid = int(outer.run("echo $$", inside=True)[1])
    assert psutil.Process(pid).name() == "dash"
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: outer.status().inside != "dash")
    outer.prompt()
    assert "dash has ended" in refused(outer, "touch here", inside=True).message
    assert outer.run("echo $0", inside=True) == (0, "bash\n")
    assert not (outer.home / "here").exists()


@pytest.mark.parametrize("command", ["cat", "read -p '$ ' line", "python3 -c 'input(\"$ \")'"])
def test_nothing_is_typed_into_what_is_no_shell(outer, command):
    enter(outer, command)
    refusal = refused(outer, "true", inside=True)
    assert refusal.code == "busy" and "inside: true" not in refused(outer, "true").message


@pytest.mark.slow
def test_behind_a_relay_only_the_last_line_entered_is_evidence(outer):
    enter(outer, "docker exec -it box bash")
    outer.send("python3 -c 'input(chr(36)*2)'\n")
    outer.shows("$$")
    assert refused(outer, "true", inside=True).code == "busy"
    outer.send("\n")
    outer.wait(asks="input")
    outer.send("exec dash\n")
    assert outer.run("echo $0", inside=True) == (0, "dash\n")


@pytest.mark.parametrize(
    ("line", "name"),
    {
        "ssh -p 22 -oBatchMode=yes -tti key host -v": "ssh",
        "cd x && A=1 ssh -t host 'cd /srv; exec bash -l'": "ssh",
        "docker compose exec -u root web /bin/sh": "docker",
        "kubectl exec -it pod -- bash --norc": "kubectl",
        "sudo -iu bob": "sudo",
        "sudo -u bob -s": "sudo",
        "sudo su - bob": "sudo",
        "exec $SHELL": "$shell",
        "ssh host python3": None,
        "docker exec -it bash python": None,
        "docker run -it image": None,
        "sudo -i psql": None,
        "su -c top": None,
        "bash script.sh": None,
        "bash -lc top": None,
        "man bash": None,
        "echo 'unfinished": None,
    }.items(),
)
def test_command_lines_that_end_in_a_shell(line, name):
    assert shell_of_line(line) == name


def test_a_password_is_no_evidence_and_is_not_kept():
    lines = EnteredLines()
    lines.typed(b"oops\x15sudo ", False)
    lines.typed(b"-i\r", False)
    for key in b"secret\r":
        lines.typed(bytes([key]), True)
    assert lines.shell == "sudo" and "secret" not in repr(vars(lines))
