import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result, clip
from hive_daemon.core.catalog import DISABLED_GROUPS, PORT, load_settings


@settings(deadline=None, derandomize=True)
@given(st.text("ab\n", max_size=400), st.integers(1, 200))
def test_clipping_keeps_head_and_tail_within_the_limit_and_names_the_gap(text, limit):
    clipped, omitted = clip(text, limit, lambda start, end: f"[{start}:{end}]")
    assert len(clipped) <= limit
    if omitted is None:
        assert clipped == text
    elif "[" in clipped:
        head, _, rest = clipped.partition("\n[")
        gap, _, tail = rest.partition("]\n")
        start, end = map(int, gap.split(":"))
        assert (head + text[start:end] + tail, omitted) == (text, end - start)
    else:
        assert clipped == text[omitted:]


def test_clipping_keeps_the_start_when_its_marker_gives_the_gaps_length():
    clipped, omitted = clip("START" + "x" * 300, 200, lambda start, end: f"[{end - start} omitted]")
    assert clipped.startswith("START") and f"[{omitted} omitted]" in clipped and len(clipped) <= 200


def test_a_result_is_a_line_of_facts_and_an_unescaped_body():
    assert Result({"a": "é\n", "b": None}, 'x\t"y"\n').text() == '{"a":"é\\n"}\nx\t"y"\n'
    assert Result({"path": "\udcff"}).text() == '{"path":"?"}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_config_is_read_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "config.toml").write_bytes(f"# é{newline}port = 2345{newline}".encode(encoding))
    assert load_settings(tmp_path)[PORT] == 2345


def test_a_variable_wins_and_a_misspelt_key_is_reported(tmp_path, monkeypatch):
    (tmp_path / "config.toml").write_text("port = 1\nprot = 2")
    monkeypatch.setenv("HIVE_PORT", "3")
    monkeypatch.setenv("HIVE_DISABLED_GROUPS", "vault, links")
    loaded = load_settings(tmp_path)
    assert (loaded[PORT], loaded[DISABLED_GROUPS]) == (3, ("vault", "links"))
    assert "Did you mean `port`?" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"port = 70000", "at most 65535"),
        (b"port = true", "a whole number"),
        (b"disabled_groups = ['volt']", "chosen from"),
        (b"\n# caf\xe9", "Line 2"),
        (b"format = 2", "Upgrade hive"),
    ],
)
def test_a_bad_config_names_the_cause(tmp_path, content, cause):
    (tmp_path / "config.toml").write_bytes(content)
    with pytest.raises(HiveError, match=cause):
        load_settings(tmp_path)
