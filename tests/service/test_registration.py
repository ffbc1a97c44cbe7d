"""Editors' settings files: hive's entry goes in and out, and nothing else changes."""

import codecs
import json
import os
import tomllib
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hive_service import files
from hive_service.editors import catalog, jsonc
from hive_service.editors.entry import ShimCommand
from hive_service.editors.registration import EditorSettings, plan_registration, plan_removal
from hive_service.errors import SetupError

HOME = Path(os.path.abspath('/data/my hive "é" 100%'))
LAUNCH = ShimCommand("/opt/bin/hive-mcp", str(HOME))

ZED = """\
// Zed settings, café
{
    "theme": "One // Dark", /* not a "string */
    "context_servers": {
        // the tracker
        "other": {"command": "other", "args": ["a,]"],} // keep me
    },
    "vim_mode": true, // last
}
"""
CODEX = """\
# Codex settings, café
model = "o"  # inline

[mcp_servers.other]
command = "other"

# About the profile
[profiles.fast]
model = "m"
"""


def given_file(editor, data):
    editor.file.parent.mkdir(parents=True, exist_ok=True)
    editor.file.write_bytes(data if isinstance(data, bytes) else data.encode())
    return editor


def register(editor, launch=LAUNCH, **options):
    return plan_registration(editor, launch, **options).apply()


def undo(editor):
    plan_removal(editor, HOME).apply()


def is_subsequence(small, large):
    rest = iter(large)
    return all(character in rest for character in small)


@pytest.mark.parametrize("name", catalog.NAMES)
def test_a_missing_file_is_created_and_undo_removes_it(editors, name):
    editor = editors[name]
    assert not editor.is_installed()
    register(editor)
    assert editor.is_installed()
    load = tomllib.loads if name == "codex" else json.loads
    entry = load(editor.file.read_text("utf-8"))[editor.section]["hive"]
    assert ShimCommand.from_entry(entry).argv == [*LAUNCH.argv, *editor.options]
    assert plan_registration(editor, LAUNCH).action == "none"
    undo(editor)
    assert list(editor.file.parent.iterdir()) == []


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "codec"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "utf-16-le")],
)
@pytest.mark.parametrize(("name", "text"), [("zed", ZED), ("codex", CODEX)], ids=["jsonc", "toml"])
def test_comments_entries_and_encoding_are_kept(editors, name, text, mark, codec, newline):
    text = text.replace("\n", newline)
    original = mark + text.encode(codec)
    editor = given_file(editors[name], original)
    assert register(editor).read_bytes() == original
    data = editor.file.read_bytes()
    edited = data.removeprefix(mark).decode(codec)
    assert data.startswith(mark) and is_subsequence(text, edited)
    assert edited.count("\n") == edited.count(newline)
    assert EditorSettings.load(editor).launch == LAUNCH
    undo(editor)
    assert editor.file.read_bytes() == original
    assert files.backups(editor.file) == []


def test_a_packaged_claude_desktop_gets_the_file_that_it_reads(editors, tmp_path):
    folder = tmp_path / "Packages/Claude_abc/LocalCache/Roaming/Claude"
    folder.mkdir(parents=True)
    [found] = [editor for editor in catalog.editors() if editor.is_installed()]
    assert found.file == folder / editors["claude-desktop"].file.name


def test_a_legacy_code_page_passes_through(editors):
    editor = given_file(editors["zed"], ZED.encode("cp1252"))
    register(editor)
    text = editor.file.read_text("cp1252")
    assert "café" in text
    assert jsonc.parse(text)["context_servers"]["hive"]["args"] == ["--home", str(HOME)]


def test_undo_keeps_later_edits_to_json(editors):
    editor = given_file(editors["zed"], ZED)
    register(editor)
    given_file(editor, editor.file.read_bytes().replace(b"true", b"false"))
    undo(editor)
    assert editor.file.read_text("utf-8") == ZED.replace("true", "false")


def test_undo_keeps_later_edits_to_toml(editors):
    editor = given_file(editors["codex"], CODEX)
    register(editor)
    later = '# About the history\n[history]\npersistence = "none"\n'
    given_file(editor, editor.file.read_text("utf-8") + later)
    undo(editor)
    assert editor.file.read_text("utf-8") == CODEX + "\n" + later


@pytest.mark.parametrize(
    "text",
    [
        'mcp_servers = { a = { command = "a" } }',
        'mcp_servers.a.command = "a"',
        "[mcp_servers]\na.command='a'",
    ],
)
def test_other_ways_to_write_a_toml_table(editors, text):
    editor = given_file(editors["codex"], text)
    register(editor)
    servers = tomllib.loads(editor.file.read_text("utf-8"))["mcp_servers"]
    assert servers["a"] == {"command": "a"} and ShimCommand.from_entry(servers["hive"]) == LAUNCH


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("cursor", '{"mcpServers": {"hive": {"command": "uvx", "args": ["hive-vault"]}}}'),
        ("codex", '[mcp_servers.hive]\ncommand = "uvx"\nargs = ["hive-vault"]\n'),
    ],
)
def test_another_server_named_hive_is_replaced_only_on_request_and_comes_back(editors, name, text):
    editor = given_file(editors[name], text)
    with pytest.raises(SetupError, match="--replace"):
        register(editor)
    undo(editor)
    assert editor.file.read_text() == text
    register(editor, replace_foreign=True)
    register(editor, ShimCommand("/moved/hive-mcp", str(HOME)))
    given_file(editor, b"\n" + editor.file.read_bytes())
    undo(editor)
    assert EditorSettings.load(editor).entry == {"command": "uvx", "args": ["hive-vault"]}


def test_an_update_keeps_what_the_user_added(editors):
    text = (
        '{"mcpServers": {"hive": {"command": "/old/hive-mcp", /* mine */ "args": ["--name", "x"], "t": 5}}}'
    )
    editor = given_file(editors["gemini"], text)
    register(editor)
    assert "/* mine */" in editor.file.read_text()
    arguments = ["--home", str(HOME), "--name", "x"]
    assert EditorSettings.load(editor).entry == {"command": LAUNCH.shim, "args": arguments, "t": 5}


def test_undo_leaves_the_entry_of_another_home(editors):
    register(editors["zed"], ShimCommand(LAUNCH.shim, "/elsewhere"))
    assert plan_removal(editors["zed"], HOME).action == "none"


@pytest.mark.parametrize(
    ("name", "data", "reason"),
    [
        ("zed", b'{\n "a": 1\n "b": 2}', "line 3"),
        ("zed", b"{} /* open", "not JSON"),
        ("zed", b"{,}", "not JSON"),
        ("zed", b"[]", "JSON object"),
        ("zed", b"[" * 100_000, "nested"),
        ("zed", b'{"context_servers": []}', "table of servers"),
        ("zed", codecs.BOM_UTF16_LE + b"{", "utf-16"),
        ("codex", b"a = 1\nb = \n", "line 2"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_that_cannot_be_parsed_is_left_alone(editors, name, data, reason):
    editor = given_file(editors[name], data)
    with pytest.raises(SetupError, match=reason):
        register(editor)
    assert [path.read_bytes() for path in editor.file.parent.iterdir()] == [data]


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links and POSIX modes")
def test_a_linked_file_stays_a_link_and_keeps_its_mode(editors, tmp_path):
    real = tmp_path / "dotfile"
    real.write_text("// nothing yet")
    real.chmod(0o640)
    editor = editors["claude-code"]
    editor.file.symlink_to(real)
    assert register(editor).stat().st_mode & 0o777 == 0o600
    assert editor.file.is_symlink() and real.stat().st_mode & 0o777 == 0o640
    assert EditorSettings.load(editor).launch == LAUNCH
    real.chmod(0o440)
    with pytest.raises(SetupError, match="read-only"):
        undo(editor)


def test_a_write_by_the_editor_in_between_is_not_lost(editors):
    editor = given_file(editors["zed"], "{}")
    change = plan_registration(editor, LAUNCH)
    editor.file.write_text('{"new": 1}')
    with pytest.raises(SetupError, match="again"):
        change.apply()
    assert editor.file.read_text() == '{"new": 1}'


GAPS = st.sampled_from(["", " ", "\n  ", " // a, }\n", '/* "b", */', "\r\n\t"])


@st.composite
def commented_objects(draw):
    keys = draw(st.lists(st.sampled_from(["a", "hive", "//", "}"]), unique=True))
    values = st.sampled_from(["1", '"/*,}"', "[1, 2,]", '{"hive": {}}', '"\\\\"'])
    members = [draw(GAPS).join(["", json.dumps(key), ":", draw(values), ""]) for key in keys]
    trailing = "," if keys and draw(st.booleans()) else ""
    return "{" + ",".join(members) + trailing + draw(GAPS) + "}" + draw(GAPS)


@settings(
    max_examples=150,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(commented_objects())
def test_any_layout_survives_an_edit(text):
    before = jsonc.parse(text)
    edited = jsonc.assign(text, ["hive"], {"x": [1]})
    assert jsonc.parse(edited) == {**before, "hive": {"x": [1]}}
    assert "hive" in before or is_subsequence(text, edited)
    before.pop("hive", None)
    assert jsonc.parse(jsonc.remove(edited, ["hive"])) == before


@pytest.mark.parametrize(("name", "text"), [("zed", '{"title": "表示"}'), ("codex", 'title = "表示"')])
def test_a_code_page_that_breaks_the_syntax_is_named(editors, name, text):
    with pytest.raises(SetupError, match="Shift JIS"):
        register(given_file(editors[name], text.encode("shift_jis")))
