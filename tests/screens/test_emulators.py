"""One suite for both emulators."""

import random
import re
import subprocess
import sys

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hive_daemon.keeper.emulator import EmulatorUnavailable, create_emulator, preload
from hive_daemon.keeper.emulator.selection import selected_texts
from hive_daemon.keeper.emulator.snapshot import REDRAW, SHARED_MODES
from hive_daemon.keeper.text import render


@pytest.fixture(params=["ghostty", "pyte"], scope="module")
def make(request):
    try:
        preload(request.param)
    except EmulatorUnavailable as error:
        pytest.skip(str(error))

    def make(output=b"", cols=12, rows=4, reply=lambda _: None):
        emulator = create_emulator(request.param, cols, rows, reply)
        emulator.feed(output.encode() if isinstance(output, str) else output)
        return emulator

    return make


SCREENS = {
    "wrap": ("0123456789abcd", ["0123456789ab", "cd"]),
    "full row": ("0123456789ab\r\nc", ["0123456789ab", "c"]),
    "scroll": ("1\r\n2\r\n3\r\n4\r\n5", ["2", "3", "4", "5"]),
    "tab": ("a\tb", ["a       b"]),
    "repeat": ("x\x1b[4b", ["xxxxx"]),
    "scroll up": ("1\r\n2\r\n3\x1b[2S", ["3"]),
    "scroll down": ("1\x1b[2T", ["", "", "1"]),
    "region": ("1\r\n2\r\n3\r\n4\x1b[2;3r\x1b[3H\nx", ["1", "3", "x", "4"]),
    "delete line above a blank one": ("1\x1b[M", []),
    "private sequences": ("a\x1b[?4m\x1b[?6n\x1b[>4;2m\x1b[=1;1u\x1b[22;0;0tb", ["ab"]),
    "strings": ("a\x1bPzz\x1b\\\x1b_x\x1b\\\x1b]7;file:///\x07b", ["ab"]),
    "colon style": ("\x1b[4:3m\x1b[38:2::1:2:3ma", ["a"]),
    "joiners": ("a\u200db❤\ufe0fc e\u0301", ["a\u200db❤\ufe0fc e\u0301"]),
    "wide at the margin": ("0123456789a世", ["0123456789a", "世"]),
    "half a wide character": ("世界\rx", ["x 界"]),
    "line drawing": ("\x1b(0lqk\x1b(Bq", ["┌─┐q"]),
    "alternate": ("shell\x1b[?1049h\x1b[Hvim", ["vim"]),
    "back from alternate": ("shell\x1b[?1049h\x1b[Hvim\x1b[?1049l!", ["shell!"]),
    "restore twice": ("a\x1b7b\x1b8c\x1b8d", ["ad"]),
}


@pytest.mark.parametrize(("output", "lines"), SCREENS.values(), ids=SCREENS)
def test_screen_whole_and_byte_by_byte(make, output, lines):
    piecewise = make()
    for byte in output.encode():
        piecewise.feed(bytes([byte]))
    assert make(output).screen().lines == lines + [""] * (4 - len(lines))
    assert piecewise.screen() == make(output).screen()


SELECTIONS = {
    "reverse video": ("one\r\n\x1b[7mtwo\x1b[m\r\n\x1b[1;31mthree", ["two"]),
    "one background, two colours": ("\x1b[48;5;236;31m> \x1b[37mtwo\x1b[m", ["> two"]),
    "a button in a window": ("\x1b[44m\x1b[2Jtitle\r\n\r\n \x1b[41m<ok>\x1b[44m <no>", ["<ok>"]),
    "a bar of shortcuts": ("".join(f"\x1b[7m{key}\x1b[m " for key in "abcd"), []),
    "a colour that only looks like one": ("\x1b[38;5;7mtext", []),
}


@pytest.mark.parametrize(("output", "texts"), SELECTIONS.values(), ids=SELECTIONS)
def test_what_stands_out(make, output, texts):
    assert selected_texts(make(output, rows=6).grid()) == texts


def title(emulator):
    return re.findall("\x1b]2;(.*?)\x07", emulator.snapshot(0).decode(errors="replace"))


def test_caret_modes_and_title(make):
    emulator = make("\x1b]2;tïtle\x07\x1b[?1049h\x1b[?1;2004h\x1b[2;5H")
    screen = emulator.screen()
    assert (screen.caret, screen.alternate, title(emulator)) == ((4, 1), True, ["tïtle"])
    assert [emulator.mode(n) for n in (1, 2004, 1000, 31999)] == [True, True, False, False]


@pytest.mark.parametrize(
    ("query", "answer"),
    [
        ("[6n", "[1;3R"),
        ("[5n", "[0n"),
        ("[c", "[?62;22c"),
        ("[>c", "[>1;0;0c"),
        ("[18t", "[8;4;12t"),
        ("[?2004$p", "[?2004;2$y"),
        ("]11;?\x1b\\", "]11;rgb:0000/0000/0000\x1b\\"),
    ],
)
def test_a_split_query_is_answered_once_and_is_in_no_snapshot(make, query, answer):
    answers = []
    emulator = make("ab\x1b" + query[0], reply=answers.append)
    emulator.feed(query[1:].encode())
    make(emulator.snapshot(100), reply=answers.append)
    assert answers == [b"\x1b" + answer.encode()]


def test_shrinking_keeps_the_caret_row_and_the_history(make):
    emulator = make("1\r\n2\r\n3\r\n4")
    emulator.resize(8, 2)
    assert emulator.screen()[:2] == (["3", "4"], (1, 1))
    assert emulator.snapshot(10).replace(b"\x1b[m", b"").startswith(b"\r1\r\n2\r\n3")


CUT = {
    "alternate": ("\x1b[?1049hab日本\r\nc", ["ab日", "c!"]),
    "origin mode": ("\x1b[?1049hab日本\x1b[2;3r\x1b[?6hc", ["ab日", "c!"]),
    "hidden alternate": ("c\x1b[?1049h\rab日本\x1b[?1049l", ["c!", ""]),
    "no wrapping": ("\x1b[?7lab日本\x1b[H", ["!b日"]),
}


@pytest.mark.parametrize(("output", "lines"), CUT.values(), ids=CUT)
def test_narrowing_through_a_wide_character_still_gives_a_snapshot(make, output, lines):
    emulator = make(output + "\x1b[3")
    modes = [emulator.mode(6), emulator.mode(7)]
    emulator.resize(5, 4)
    for terminal in (make(emulator.snapshot(10), cols=5), emulator):
        terminal.feed(b"1m!")
        assert terminal.screen().lines[: len(lines)] == lines
        assert [terminal.mode(6), terminal.mode(7)] == modes


def test_a_flood_leaves_the_exact_screen_and_ten_thousand_coloured_rows(make):
    data = b"".join(b"\x1b[32m%d\x1b[0m ok\r\n" % n for n in range(100_000)) + b"\x1b[1m$ "
    emulator = make(cols=120, rows=4)
    for start in range(0, len(data), 4095):
        emulator.feed(data[start : start + 4095])
    emulator.idle()
    assert emulator.screen().lines == ["99997 ok", "99998 ok", "99999 ok", "$"]
    snapshot = emulator.snapshot(10_000)
    history = render(snapshot[: snapshot.index(b"99997")], 120, 4)
    assert history.splitlines() == [f"{n} ok" for n in range(89_997, 99_997)]
    assert make(snapshot[:100], rows=40).grid()[0].cells[0].style == "32"


def test_history_holds_no_redraw_debris(make):
    emulator = make("".join(f"\r{n}%" for n in range(101)) + "\r\n\r\n\r\n" + "x\r\n" * 3)
    assert emulator.snapshot(100).replace(b"\x1b[m", b"").startswith(b"\r100%\r\n\r\n\r\nx")


def test_random_bytes_break_nothing(make):
    emulator = make()
    generator = random.Random(2)
    for _ in range(20):
        emulator.feed(generator.randbytes(2000))
        emulator.feed(bytes(generator.choices(b"\x1b\x1b[[[?;;0123456789hlmrHJKLMPSTXb@ q\n", k=2000)))
        emulator.resize(generator.randint(1, 30), generator.randint(1, 9))
        emulator.snapshot(10)
    emulator.resize(12, 4)
    emulator.feed(b"\x18\x1bcok")
    assert emulator.screen().lines[0] == "ok"


def test_a_snapshot_inside_a_huge_string_swallows_its_rest(make):
    emulator = make(b"a\x1b]1337;" + b"x" * 200_000)
    copy = make(emulator.snapshot(0))
    for terminal in (emulator, copy):
        terminal.feed(b"xxx\x07b")
        assert terminal.screen().lines[0] == "ab"


PIECES = ["ab", "0123456789", "\x1b(B世", "e\u0301", " ", "\t", "\r", "\n", "\r\n", "\b"]
PIECES += ["\x1bM", "\x1b=", "\x1b(0", "\x1b(B"]
PIECES += ["\x1b7", "\x1b8", "\x1bH", "\x1b]2;title\x07"]
CODES = "m 1;31m 44m 38;5;200m 48;2;1;2;3m 7m K 1K 2K J 2J A 2B 3C D H 3;11H 2;3r r L M P @ 2X S T "
CODES += "?1049h ?1049l ?1h ?25l ?2004h ?1000h ?7l ?7h 4h 4l"
PIECES += [f"\x1b[{code}" for code in CODES.split()]
OUTPUT = st.lists(st.sampled_from(PIECES), max_size=25).map(lambda pieces: "".join(pieces).encode())


def looks(emulator):
    cells = [[cell for cell in row.cells if cell.text] for row in emulator.grid()]
    return emulator.screen(), cells, [emulator.mode(n) for n in SHARED_MODES]


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(output=OUTPUT, cut=st.integers(0, 6), earlier=OUTPUT)
@example(output=b"\x1b[2;3r\x1b[?6h\x1b[2;2H", cut=0, earlier=b"")
@example(output=b"\x1b[?1049h", cut=1, earlier=b"\x1b[44m\x1b[?1049h")
@example(output=b"0123456789ab\x1b[?1049h", cut=0, earlier=b"")
def test_a_snapshot_reproduces_the_state(make, output, cut, earlier):
    """Also when it is taken in the middle of a sequence, and when it is drawn over another state."""
    cut = max(0, len(output) - cut)
    original = make(output[:cut])
    fresh = make(original.snapshot(100))
    used = make(earlier.replace(b"\x1bH", b"") + REDRAW + original.snapshot(0))
    assert title(fresh) == title(original)
    for rest in (b"", output[cut:] + b"q", b"\x1b[?1049lq"):
        for emulator in (original, fresh, used):
            emulator.feed(rest)
        assert looks(fresh) == looks(original)
        assert looks(used) == looks(original)


def test_auto_falls_back_when_the_native_library_does_not_load():
    code = "import os; os.environ['PYGHOSTTY_LIB'] = os.devnull; from hive_daemon.keeper.emulator import *;"
    code += "print(create_emulator('auto', 2, 2, id).name); preload('ghostty')"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "pyte\n"
    assert 'set emulator = "auto" or "pyte"' in result.stderr
