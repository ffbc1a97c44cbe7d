"""Output of every shape comes back as bounded, valid text, and nothing becomes unreachable."""

import random
import re

from tests.terminals.helpers import need

WAIT_FOR_GO = "sh -c 'until test -e go; do sleep 0.02; done'"


def test_character_split_across_reads(shell, tmp_path):
    shell.run(rf"printf '<\342'; {WAIT_FOR_GO}; printf '\211\244>'", timeout_s=0)
    first = shell.expect(r"^<")
    (tmp_path / "go").touch()
    second = shell.wait(cursor=first["cursor"])
    assert first.body.endswith("\n<") and second.body.startswith("≤>")


def test_binary_output(shell, tmp_path):
    (tmp_path / "noise").write_bytes(random.Random(1).randbytes(1_000_000))
    assert shell.output(r"printf 'a\377\0b'") == "a\ufffdb"
    reply = shell.run("cat noise")
    assert reply["exit_code"] == 0 and len(reply.body) <= 10_000
    assert shell.output("echo fine") == "fine\n"


def test_tabs_long_lines_and_redraws(shell):
    assert shell.output(r"printf 'a\tb\n%0500d\n' 0") == f"a\tb\n{'0' * 500}\n"
    assert shell.output(r"seq 9999 | xargs printf '\r%s'") == "9999"
    assert shell.output(r"seq -f '%g of many' 20000 | tr '\n' '\r'") == "20000 of many"
    spinner = r"echo; echo; printf '\033[2A\033[2Ka %s\n\033[2Kb %s\n' 1 1 2 2 3 3"
    assert shell.output(spinner) == "a 3\nb 3\n"
    shell.output(r"printf 'all:\n\told\n' > a; printf 'all:\n\tnew\n' > b")
    assert "-\told\n+\tnew\n" in shell.run("git diff --no-index a b").body


def test_manual_pages_are_not_paged(bash, tmp_path):
    need("man")
    (tmp_path / "long.1").write_text(".TH LONG 1\n.SH NAME\n" + "line\n.br\n" * 200)
    assert bash.run("man ./long.1")["state"] == "done"


def test_middle_of_a_long_line_can_be_fetched(shell):
    reply = shell.run("seq -s, 20000; echo FAIL")
    assert len(reply.body) <= 10_000 and reply.body.endswith("FAIL\n")
    head, marker, tail = reply.body.split("\n", 2)
    cursor, end = map(int, re.search(r"cursor=(\d+) end=(\d+)", marker).groups())
    middle = shell.call("read", cursor=cursor, end=end, max_chars=200_000).body
    assert head + middle + tail == ",".join(map(str, range(1, 20001))) + "\nFAIL\n"
    assert reply["omitted"] == len(middle)


def test_flood_is_clipped_and_searchable(bash):
    reply = bash.run("seq 100000", max_chars=300)
    assert len(reply.body) <= 300 and reply.body.startswith("1\n2\n") and reply.body.endswith("\n100000\n")
    assert bash.call("read", cursor=0, grep="^5000[01]$").body == "50000\n50001\n"
    many = bash.call("read", cursor=0, grep=r"^\d+7$", max_chars=200)
    assert many.body.startswith("17\n") and many.body.endswith("99997\n") and many["omitted"] > 50_000
    assert bash.call("read", cursor=0, until="^12345$", max_chars=10)["matched"]


def test_slow_regex_is_stopped(bash):
    bash.output(f"echo {'a' * 60}b")
    assert "too long" in bash.fail("invalid", "read", cursor=0, grep=r"^(a|aa|a{1,3})+\1$")


def test_queries_are_answered_once(bash):
    for query in (r"printf '\e[6n'", r"printf '\e['; sleep 0.05; printf 6n"):
        bash.run(
            rf'stty -echo; {query}; read -sdR a; read -sdR -t0.1 b; echo "got ${{a#*[}} [$b]"', timeout_s=0
        )
        assert re.search(r"^got \d+;\d+ \[\]$", bash.reach("done").body.rsplit("stty", 1)[1], re.M)
