"""hive's hooks go into an editor's files and out again, and nothing else changes."""

import json
import shlex
from dataclasses import replace

import pytest

from hive_common import __version__
from hive_service.editors import hooks, jsonc
from hive_service.editors.hooks_file import HooksFile
from hive_service.errors import SetupError
from tests.service.test_registration import HOME, LAUNCH, is_subsequence, register, undo
from tests.support.wheels import CHECKOUT

MINE = """\
// My hooks, café
{
    "hooks": {
        "Stop": [
            // rings the bell
            {"hooks": [{"type": "command", "command": "bell"}]}, // loudly
        ],
        "stop": [{"command": "bell"}],
    },
}
"""


@pytest.fixture
def editor(editors, request):
    editor = editors[getattr(request, "param", "claude-code")]
    editor.hooks_file.parent.mkdir(parents=True)
    return editor


def install(editor, launch=LAUNCH):
    (change := hooks.plan_installation(editor, launch)).apply()
    return change.action


def remove(editor, launch=LAUNCH):
    (change := hooks.plan_removal(editor, launch)).apply()
    return change.action


@pytest.mark.parametrize("editor", hooks.NAMES, indirect=True)
def test_hooks_are_added_once_and_undone_without_a_trace(editor):
    register(editor)
    assert [install(editor), install(editor)] == ["add", "none"]
    assert [remove(editor, replace(LAUNCH, home="/another")), remove(editor)] == ["none", "remove"]
    undo(editor)
    assert not list(editor.hooks_file.parent.iterdir())


@pytest.mark.parametrize("editor", ["claude-code", "cursor"], indirect=True)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_the_users_own_hooks_and_comments_stay(editor, encoding):
    editor.hooks_file.write_bytes(before := MINE.replace("\n", "\r\n").encode(encoding))
    install(editor)
    assert is_subsequence(before, editor.hooks_file.read_bytes())
    for _, command in HooksFile(editor.hooks_file.read_bytes()).ours():
        assert shlex.split(command)[:5] == ["/opt/bin/hive", "hook", editor.name, "--home", str(HOME)]
    remove(editor)
    assert editor.hooks_file.read_bytes() == before


def test_a_move_updates_them_and_an_undoing_keeps_later_edits(editor):
    editor.hooks_file.write_text(MINE, "utf-8")
    install(editor)
    assert install(editor, replace(LAUNCH, shim="/moved/hive-mcp")) == "update"
    text = editor.hooks_file.read_text("utf-8")
    assert "/opt/bin" not in text
    mine = {"type": "command", "command": "mine"}
    editor.hooks_file.write_text(
        jsonc.assign(text, ["hooks", "SessionEnd", "0", "hooks", "1"], mine), "utf-8"
    )
    remove(editor)
    text = editor.hooks_file.read_text("utf-8")
    assert jsonc.parse(text)["hooks"] == jsonc.parse(MINE)["hooks"] | {"SessionEnd": [{"hooks": [mine]}]}
    assert "// rings the bell" in text and "// loudly" in text


@pytest.mark.parametrize(
    ("editor", "text"),
    [
        ("codex", "{nope"),
        ("codex", '{"hooks": []}'),
        ("codex", '{"hooks": {"Stop": 1}}'),
        ("opencode", "mine"),
    ],
    indirect=["editor"],
)
def test_a_file_that_hive_cannot_edit_is_left_alone(editor, text):
    editor.hooks_file.write_text(text)
    with pytest.raises(SetupError):
        install(editor)
    assert (remove(editor), editor.hooks_file.read_text()) == ("none", text)


@pytest.mark.parametrize("editor", ["codex"], indirect=True)
def test_doctor_learns_that_codex_does_not_trust_them_yet(editor):
    install(editor)
    assert "does not trust" in hooks.hindrance(editor)[0]
    events = "session_start user_prompt_submit post_tool_use permission_request stop interrupt session_end"
    keys = [json.dumps(f"{editor.hooks_file}:{event}:0:0") for event in events.split()]
    editor.file.write_text("".join(f'[hooks.state.{key}]\ntrusted_hash = "x"\n' for key in keys))
    assert hooks.hindrance(editor) is None


def test_the_files_for_publishing_follow_the_code():
    def load(path):
        return json.loads((CHECKOUT / "packaging" / path).read_text("utf-8"))

    wanted = hooks.entries("claude-code", lambda *options: " ".join(["hive hook claude-code", *options]))
    assert load("claude-plugin/hooks/hooks.json") == {"hooks": wanted}
    server, plugin = load("server.json"), load("claude-plugin/.claude-plugin/plugin.json")
    assert {each["version"] for each in (server, *server["packages"], plugin)} == {__version__}
