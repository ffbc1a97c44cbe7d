"""Adds hive's hooks to an editor and takes them out again, with the care that `registration` takes.

OpenCode gets a plugin, which is a file of hive's own. The others list hooks by event in a JSON file.
"""

import contextlib
import json
import os
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hive_service import files
from hive_service.editors.catalog import Editor
from hive_service.editors.entry import ShimCommand
from hive_service.editors.hooks_file import OURS, Entries, HooksFile
from hive_service.editors.registration import Change, EditorSettings
from hive_service.errors import SetupError

NAMES = ("claude-code", "codex", "gemini", "opencode", "cursor")
TO_APPROVE = {
    "claude-code": "A woken agent asks before it uses a tool, unless you allow `mcp__hive__peer_inbox` and "
    "`mcp__hive__peer_send` in /permissions.",
    "codex": "They run only once you trust them: Codex asks at its next start, or see /hooks.",
}

_EVENTS = {
    "claude-code": "SessionStart UserPromptSubmit PostToolUse PostToolUseFailure PermissionRequest "
    "Notification:idle_prompt Stop StopFailure SessionEnd",
    "codex": "SessionStart UserPromptSubmit PostToolUse PermissionRequest Stop Interrupt SessionEnd",
    "gemini": "SessionStart BeforeAgent AfterTool Notification AfterAgent PreCompress:manual SessionEnd",
    "cursor": "sessionStart beforeSubmitPrompt postToolUse stop preCompact sessionEnd",
}
_CLAUDE_FALLS_IDLE = "SessionStart Notification:idle_prompt Stop"
_WAITER = {"asyncRewake": True, "timeout": 86400}
_PLUGIN_MARK = b"// Written by `hive setup`"


def entries(name: str, command: Callable[..., str]) -> Entries:
    """An editor's hooks by event. `command(*options)` is the shell command that runs `hive hook`."""
    hooks: list[tuple[str, dict[str, Any]]] = [
        (event, {"command": command()}) for event in _EVENTS[name].split()
    ]
    if name == "claude-code":
        hooks += [(event, {"command": command("--wait"), **_WAITER}) for event in _CLAUDE_FALLS_IDLE.split()]
    by_event: Entries = {}
    for spelt, hook in hooks:
        event, _, matcher = spelt.partition(":")
        group = ({"matcher": matcher} if matcher else {}) | {"hooks": [{"type": "command", **hook}]}
        by_event.setdefault(event, []).append(hook if name == "cursor" else group)
    return by_event


def plan_installation(editor: Editor, launch: ShimCommand, *, writes: bool = True) -> Change:
    """The change after which `editor` runs the hooks of the hive that `launch` starts."""
    assert editor.hooks_file
    before = files.read(editor.hooks_file)
    after = _installed(editor, launch, before)
    if after == before:
        return Change.none(editor.hooks_file, before)
    if writes:
        files.require_writable(editor.hooks_file)
    return Change(editor.hooks_file, "update" if _has_ours(before) else "add", before, after)


def plan_removal(editor: Editor, launch: ShimCommand) -> Change:
    """The change that takes out the hooks for the home of `launch`, and keeps the edits made since."""
    file = editor.hooks_file
    assert file
    data = files.read(file)
    home = json.dumps(launch.home) if editor.name == "opencode" else f"--home {_quoted(launch.home or '')} "
    if not data or not _has_ours(data):
        return Change.none(file, data)
    if editor.name == "opencode":
        return Change(file, "remove", data, None) if home.encode() in data else Change.none(file, data)
    current = HooksFile(data)
    if not any(home in f"{command} " for _, command in current.ours()):
        return Change.none(file, data)
    files.require_writable(file)
    backup = next((path for path in reversed(files.backups(file)) if not _has_ours(files.read(path))), None)
    original = files.read(backup) if backup else None
    with contextlib.suppress(SetupError):
        if _installed(editor, launch, original) == data:  # Nothing was edited since.
            return Change(file, "remove", data, original, backup)
    return Change(file, "remove", data, current.without_ours().data)


def hindrance(editor: Editor) -> tuple[str, str] | None:
    """What keeps hooks that are installed from running, and the remedy."""
    if editor.name == "opencode" or editor.hooks_file is None:
        return None
    hooks = HooksFile(files.read(editor.hooks_file))
    if hooks.values.get("disableAllHooks") or _table(hooks.values, "hooksConfig").get("enabled") is False:
        return f"Hooks are turned off in {editor.title}.", f"Turn them on in {editor.hooks_file}."
    if editor.name == "codex":
        trusted = _table(_table(EditorSettings.load(editor).values, "hooks"), "state")
        places = (re.sub(r"(?<=.)([A-Z])", r"_\1", ":".join(keys[:2])).lower() for keys, _ in hooks.ours())
        if not all(any(f":{place}:" in key for key in trusted) for place in places):
            return "Codex does not trust hive's hooks yet.", "Start it, and review them in /hooks."
    return None


def _installed(editor: Editor, launch: ShimCommand, data: bytes | None) -> bytes | None:
    program = os.path.join(os.path.dirname(launch.shim), os.path.basename(launch.shim).replace("-mcp", ""))
    argv = [program, "hook", editor.name, "--home", launch.home or ""]
    if editor.name != "opencode":
        wanted = entries(editor.name, lambda *options: _shell_command(editor.name, [*argv, *options]))
        return HooksFile(data).with_entries(wanted, {"version": 1} if editor.name == "cursor" else {}).data
    if data is not None and not _has_ours(data):
        raise SetupError("it is a plugin that hive did not write")
    source = Path(__file__).with_name("opencode.js").read_text(encoding="utf-8")
    return source.replace('["hive", "hook", "opencode"]', json.dumps(argv)).encode()


def _shell_command(name: str, argv: list[str]) -> str:
    command = " ".join(map(_quoted, argv))
    if sys.platform == "win32":  # PowerShell takes a quoted first word for a string.
        return f"& {command}" if command.startswith('"') and name != "claude-code" else command
    # Should hive be removed or downgraded, its failure would be shown, or would block the user's prompt.
    return command if "--wait" in argv else f"{command} 2>/dev/null || true"


def _quoted(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.search(r"[$%`\"]", word):
        raise SetupError(f"no quoting of {word} suits every shell on Windows; pass --no-hooks")
    word = word.replace("\\", "/")
    return word if re.fullmatch(r"[\w:/.-]+", word) else f'"{word}"'


def _has_ours(data: bytes | None) -> bool:
    if not data or data.startswith(_PLUGIN_MARK):
        return bool(data)
    return bool(OURS.search(data.replace(b"\0", b"").decode(errors="replace").replace('\\"', '"')))


def _table(parent: dict[str, Any], key: str) -> dict[str, Any]:
    return value if isinstance(value := parent.get(key), dict) else {}
