"""The parts of a keeper that do no I/O."""

import pytest

from hive_daemon.keeper.process.keys import encode_key, encode_text
from hive_daemon.keeper.process.receipts import KEPT, Receipts
from hive_daemon.keeper.process.shell.dialects import find_dialect
from hive_daemon.keeper.process.shell.echo import EchoFilter, as_echo, without_echo
from hive_daemon.keeper.process.shell.jobs import Jobs
from hive_daemon.keeper.process.shell.marks import Mark
from hive_daemon.keeper.process.shell.state import Phase, Shell, ShellEvent
from hive_daemon.keeper.protocol import Launch, Receipt, RunRequest
from hive_daemon.keeper.wire import Refusal

BASH = find_dialect("/bin/bash")


class Tape(bytearray):
    end = property(len)
    append = bytearray.extend

    def flush(self):
        pass


@pytest.fixture
def shell(tmp_path):
    tape = Tape()
    shell = Shell(EchoFilter(tape), Jobs(Launch(str(tmp_path), "/", {}), tape), Phase.STARTING)
    shell.mark(Mark("D", 0, "/"))
    shell.mark(Mark("B"))
    return shell


@pytest.mark.parametrize(
    ("name", "data"),
    {
        "Enter": b"\r",
        "C-c": b"\x03",
        "ctrl+D": b"\x04",
        "C-Space": b"\0",
        "M-x": b"\x1bx",
        "S-Tab": b"\x1b[Z",
        "Up": b"\x1b[A",
        "C-Left": b"\x1b[1;5D",
        "F1": b"\x1bOP",
        "F12": b"\x1b[24~",
        "é": "é".encode(),
        "-": b"-",
    }.items(),
)
def test_key_names(name, data):
    assert encode_key(name, application=False).data == data


@pytest.mark.parametrize("name", ["", "hello", "C-", "C-é", "F13"])
def test_unknown_keys(name):
    with pytest.raises(Refusal):
        encode_key(name, application=False)


def test_what_counts_as_a_paste():
    def sent(text, alternate=False):
        return b"".join(stroke.data for stroke in encode_text(text, bracketed=True, alternate=alternate))

    assert sent("a\nb\n") == b"\x1b[200~a\nb\x1b[201~\r"
    assert sent("ls\n") == b"ls\n" and sent("ia\nb", alternate=True) == b"ia\nb"
    assert b"\x1b[200~" not in sent("x" * 999 + "\x1b[201~")


def test_echo_keeps_modes_and_foreign_output():
    assert without_echo(BASH.trigger + b"\r\n\x1b[?2004l\r", BASH.trigger) == b"\x1b[?2004l"
    assert without_echo(b"tick." + BASH.trigger + b"\r\n", BASH.trigger) == b"tick.\r\n"
    assert as_echo("a\n\x1bb") == b"a\r\n?b\r\n"


def test_marks_of_other_commands_give_no_exit_code(shell):
    job = shell.submit(RunRequest("make"))
    assert shell.advance() is ShellEvent.TRIGGER
    for mark in (Mark("C"), Mark("D", 1, "/"), Mark("B"), Mark("C"), Mark("R"), Mark("B")):
        shell.mark(mark)
    assert job.end is None
    shell.mark(Mark("D", 2, "/a"))
    shell.mark(Mark("D", 0, "/a"))
    assert (job.exit_code, job.cwd) == (2, "/a")


def test_a_line_that_a_person_has_cancelled_holds_nobody_up(shell):
    shell.typed(b"half", person=True)
    assert shell.would_merge(b"ls")
    shell.typed(b"\x03", person=True)
    assert not shell.would_merge(b"ls")


def test_lost_trigger_is_tried_once_more_and_then_given_up(shell):
    job = shell.submit(RunRequest("make"))
    shell.advance()
    shell.trigger_lost()
    assert shell.advance() is ShellEvent.CLEAR
    shell.mark(Mark("B"))
    assert shell.advance() is ShellEvent.TRIGGER and not shell.attempts_left
    shell.trigger_lost()
    assert job.end is not None and job.exit_code is None


def test_a_key_is_applied_at_most_once_even_when_forgotten():
    receipts, effects = Receipts(), []

    def effect():
        effects.append(None)
        return Receipt(len(effects))

    assert receipts.once("first", 1.0, effect) is receipts.once("first", 1.0, effect)
    for number in range(KEPT):
        receipts.once(str(number), 2.0 + number, effect)
    with pytest.raises(Refusal, match="late repeat"):
        receipts.once("first", 1.0, effect)
    assert len(effects) == KEPT + 1


def test_a_refusal_is_final():
    def refuse():
        raise Refusal("busy", "no")

    receipts = Receipts()
    for effect in (refuse, lambda: Receipt(0)):
        with pytest.raises(Refusal):
            receipts.once("key", 1.0, effect)


def test_an_effect_that_fails_half_way_is_not_repeated():
    receipts = Receipts()
    with pytest.raises(ValueError, match="secret"):
        receipts.once("key", 1.0, lambda: int("secret"))
    with pytest.raises(Refusal) as repeat:
        receipts.once("key", 1.0, lambda: Receipt(0))
    assert repeat.value.applied == "unknown" and "secret" not in repr(receipts.by_key)
