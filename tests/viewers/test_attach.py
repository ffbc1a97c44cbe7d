"""`hive attach` in a real PTY."""

import shutil
import signal

import pytest

from hive_daemon.keeper.emulator import create_emulator
from hive_daemon.keeper.emulator.snapshot import SHARED_MODES
from hive_daemon.keeper.text import render
from tests.support.sandbox import alive
from tests.support.waiting import wait_until
from tests.viewers.traces import files_with
from tests.viewers.window import THROUGH_DAEMON, Window

VIM = "vim -u NONE -i NONE -n -N --cmd 'set mouse=a'"
needs_vim = pytest.mark.skipif(not shutil.which("vim"), reason="vim is not installed")
IDLE = "while :; do sleep .05; done"
ASK = (
    r"printf '\e['; sleep .05; printf 6n; read -sdR a; read -st.2 -dR b; echo got ${a#*[} and ${b:-nothing}."
)


def history(window):
    snapshot = window.look(lambda emulator: emulator.snapshot(20_000))
    return render(snapshot[: snapshot.rindex(b"\x1b[K")], 1000, 500).splitlines()


def is_restored(window):
    modes = window.look(lambda emulator: {mode: emulator.mode(mode) for mode in SHARED_MODES})
    return window.settings == window.settings_before and modes == SHARED_MODES and not window.screen.alternate


def test_scrollback_comes_first_in_colour_without_debris_and_then_it_is_live(shared, open_terminal):
    terminal = open_terminal()
    terminal.run(r"seq 12000; printf '\r%s%%' {1..100}; printf '\n\e[31mred\e[m\n'; seq 30")
    with Window(shared, terminal.name) as window:
        window.shows("\n29\n30\n")
        lines = history(window)
        assert lines[lines.index("2100") : lines.index("red")] == [*map(str, range(2100, 12001)), "100%"]
        assert b"99%" not in window.output and (b"5;1mred" in window.output or b"31mred" in window.output)
        window.type("echo $((6*7))!\r")
        window.shows("42!")
        window.detach()
    assert terminal.idle().run("echo mine").body.strip() == "mine"


@needs_vim
def test_vim_survives_detach_and_the_shell_is_there_when_it_quits(shared, open_terminal):
    terminal = open_terminal()
    terminal.run("seq 100")
    with Window(shared, terminal.name) as first:
        first.shows("100").type(VIM + "\r")
        first.shows("~").type("ihello\x1b")
        first.shows("hello")
        wait_until(lambda: first.screen.caret == (4, 0) and "INSERT" not in first.text)
        before = first.screen
        first.detach()
        assert is_restored(first)
    with Window(shared, terminal.name) as second:
        wait_until(lambda: second.screen == before)
        wait_until(lambda: second.look(lambda emulator: emulator.mode(1) and emulator.mode(1000)))
        second.type(":q!\r")
        second.shows("99\n100\n")
        assert {str(n) for n in range(1, 101)} <= set(history(second))


@pytest.mark.parametrize(
    "way_out", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT, "\x1b[92;5u", "\x1b[27;5;92~", "q"]
)
def test_every_way_out_restores_the_terminal(shared, open_terminal, way_out):
    terminal = open_terminal(r"printf '\e[?1049h\e[?25l\e[?1003h\e[?2004h\e[3;9rbusy'; read -sn1; exit 9")
    with Window(shared, terminal.shows("busy").name) as window:
        wait_until(lambda: window.screen.alternate and window.look(lambda emulator: emulator.mode(2004)))
        window.type(way_out) if isinstance(way_out, str) else window.process.send_signal(way_out)
        assert window.process.wait(30) == (9 if way_out == "q" else 0)
        window.shows("exited with code 9" if way_out == "q" else "detached")
        assert is_restored(window)


def test_keyboard_modes_and_colours_do_not_outlast_a_detach(shared, open_terminal):
    terminal = open_terminal(r"echo ready; read; printf '\e[?1049h\e[>5u\e]11;#102030\abusy'; cat")
    with Window(shared, terminal.name) as window:
        window.shows("ready").type("\r")
        window.shows("busy").detach()
    answers = []
    create_emulator("auto", 80, 24, answers.append).feed(bytes(window.output) + b"\x1b[?1049h\x1b[?u")
    assert answers in ([], [b"\x1b[?0u"])  # pyte has no such modes.
    assert b"\x1b]111\x07" in window.output and b"\x1b]110" not in window.output


@pytest.mark.parametrize("end", ["killed", "window closed"])
def test_take_holds_until_the_viewer_dies(shared, owner, open_terminal, end):
    terminal = open_terminal()
    terminal.run("echo ready")
    with Window(shared, terminal.name, "--take") as window:
        window.shows("ready")
        assert "person" in owner.fail("held", "terminal_run", terminal=terminal.name, command="echo no")
        assert "ready" in owner.call("terminal_read", terminal=terminal.name, cursor=0).body
        window.process.kill() if end == "killed" else window.hang_up()
        assert window.process.wait(30) == (-9 if end == "killed" else 0)
        wait_until(lambda: not terminal.send("true", "Enter").is_error)


def test_half_a_typed_line_never_merges_with_an_agents_command(shared, open_terminal):
    terminal = open_terminal()
    terminal.run("echo ready")
    with Window(shared, terminal.name) as window:
        window.shows("ready").type("echo half")
        window.shows("echo half").detach()
    assert terminal.idle().run("echo whole").body.strip() == "whole"


def test_a_password_typed_by_a_person_is_stored_nowhere(shared, open_terminal):
    terminal = open_terminal()
    assert terminal.run("read -sp 'Password: ' p; echo ${#p}")["state"] == "waiting_input"
    with Window(shared, terminal.name) as window:
        window.shows("\nPassword:").type("s3cret-sesame\r")
        window.shows("Password: 13")
    assert files_with("s3cret-sesame", shared.home) == []


def test_a_query_is_answered_once_whoever_is_watching(shared, open_terminal):
    terminal = open_terminal()
    terminal.run(r"stty -echo; printf '\e[c'; read -sdc; stty echo")

    def ask(times):
        terminal.idle().send(ASK, "Enter")
        wait_until(lambda: terminal.screen().body.count(";1 and nothing.") == times)

    ask(1)
    with Window(shared, terminal.name) as first, Window(shared, terminal.name) as second:
        first.shows("and nothing.")
        second.shows("and nothing.")
        ask(2)
        first.detach()
        ask(3)
        wait_until(lambda: second.text.count(";1 and nothing.") == 3)
        assert b"\x1b[c" not in second.output and b"\x1b[6n" not in second.output


def test_the_terminal_follows_the_window(shared, open_terminal):
    terminal = open_terminal("while sleep .05; do stty size; done")  # A trap misses a signal while it runs.
    with Window(shared, terminal.name, size=(70, 20)) as window:
        window.shows("20 70").resize(90, 30)
        window.shows("30 90")


def test_a_stopped_viewer_catches_up_and_nudges_the_program(shared, open_terminal):
    terminal = open_terminal(
        r"printf '\e[?1049h'; trap 'echo nudged' WINCH; echo ready; read; seq 50000; " + IDLE
    )
    with Window(shared, terminal.shows("ready").name) as window:
        window.shows("ready").process.send_signal(signal.SIGSTOP)
        terminal.send("", "Enter")
        terminal.shows("50000")
        window.process.send_signal(signal.SIGCONT)
        window.shows("50000\nnudged")
        assert b"".join(b"%d\r\n" % n for n in range(1, 50001)) in window.output


@pytest.mark.parametrize("size", [(40, 10), (100, 40)])
@needs_vim
def test_read_only_in_a_window_of_another_size(shared, open_terminal, size):
    terminal = open_terminal()
    terminal.run("PS1='$ '; clear; echo shell")
    with Window(shared, terminal.name, "--read-only", size=size) as window:
        window.shows("shell\n$").type("echo intruder\r")
        wait_until(lambda: window.screen.lines[window.screen.caret[1]] == "$")
        terminal.send(VIM, "Enter")
        terminal.shows("~").send("i" + "0123456789" * 9, "Escape")
        terminal.shows("\n0123456789")

        def cropped():
            return [line[: size[0]].rstrip() for line in terminal.screen().body.split("\n")[: size[1]]]

        wait_until(lambda: window.text == "\n".join(cropped()).rstrip("\n"))
        terminal.send(":q!", "Enter")
        window.shows("shell\n$ vim")
        window.detach()
    assert terminal.size() == (80, 24) and "intruder" not in terminal.screen().body


def test_attach_needs_no_daemon_and_does_not_notice_its_death(hive, open_terminal):
    terminal = open_terminal(shim=hive.start().shim("--no-autostart"))
    terminal.run("echo ready")
    with Window(hive, terminal.name) as early:
        early.shows("ready")
        hive.kill()
        early.type(ASK + "\r")
        early.shows(";1 and nothing.")
        with Window(hive, terminal.name) as late:
            late.shows(";1 and nothing.").type("exit 4\r")
            assert (late.process.wait(30), early.process.wait(30)) == (4, 4)
    assert not alive(hive.pid)


def test_a_relayed_attach_rides_through_a_daemon_restart(hive, open_terminal):
    terminal = open_terminal("stty -echo; echo ready; cat", shim=hive.start().shim("--no-autostart"))
    with Window(hive, terminal.name, command=THROUGH_DAEMON) as window:
        window.shows("ready").type("one\r")
        window.shows("ready\none")
        drawn = len(window.output)
        hive.kill(signal.SIGSTOP)
        window.type("two\r")
        hive.kill()
        wait_until(lambda: b"(reconnecting)" in window.output)
        window.type("three\r")
        window.shows("three")
        assert window.text.split()[-4:] == ["ready", "one", "two", "three"]
        assert b"\x1b[H" not in window.output[drawn:] and b"J" not in window.output[drawn:]
        window.detach()


def test_a_long_paste_arrives_whole(shared, open_terminal):
    terminal = open_terminal("stty raw -echo; echo ready; head -c 600000 | wc -c; cat").shows("ready")
    with Window(shared, terminal.name) as window:
        window.shows("ready").type("x" * 600_000)
        window.shows("600000")


def test_mistakes_are_explained(shared, open_terminal):
    terminal = open_terminal()
    assert "itself" in terminal.run(f"hive attach {terminal.name}", timeout_s=60).body
    assert "needs a terminal" in shared.cli("attach", terminal.name, check=False).stderr
    assert "control key" in shared.cli("attach", "x", "--detach-key", "F1", check=False).stderr
    for name in ("missing", "nowhere:x"):
        with Window(shared, name) as window:
            assert window.process.wait(30) == 1
            window.shows("hive: ")
            assert is_restored(window)
