"""The editors whose hooks hive understands: their names for events, and the answers that they take."""

import json
import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

HookEvent = Literal[
    "start", "prompt", "tool", "blocked", "unblocked", "stop", "idle", "interrupt", "compact", "end"
]
"""`stop` is a turn that is about to end, and `idle` one that has ended."""

_EVENTS: dict[HookEvent, str] = {
    "start": "SessionStart sessionStart",
    "prompt": "UserPromptSubmit BeforeAgent beforeSubmitPrompt",
    "tool": "PostToolUse PostToolUseFailure AfterTool postToolUse",
    "blocked": "PermissionRequest ToolPermission",
    "unblocked": "PermissionReplied",
    "stop": "Stop AfterAgent stop",
    "idle": "StopFailure idle_prompt",
    "interrupt": "Interrupt aborted",
    "compact": "PreCompress preCompact",
    "end": "SessionEnd sessionEnd",
}
_EVENT_OF = {name: event for event, names in _EVENTS.items() for name in names.split()}


class HookedEditor(NamedTuple):
    client: str
    """How the name begins that it gives its MCP servers."""
    resume: str = ""
    shares_shim: bool = False
    """Conversations share one shim, each call says whose it is, and each begins with a prompt."""
    context_at_prompt: bool = True


EDITORS = {
    "claude-code": HookedEditor("claude-code", "claude --resume"),
    "codex": HookedEditor("codex", "codex resume", shares_shim=True),
    "gemini": HookedEditor("gemini", "gemini --resume"),
    "opencode": HookedEditor("opencode", "opencode --session", shares_shim=True, context_at_prompt=False),
    "cursor": HookedEditor("cursor", context_at_prompt=False),
}


def editor_of(client: str) -> str | None:
    return next((name for name, editor in EDITORS.items() if client.lower().startswith(editor.client)), None)


def event_in(told: Mapping[str, str]) -> HookEvent | None:
    names = (told.get(field, "") for field in ("notification_type", "status", "hook_event_name"))
    return next((_EVENT_OF[name] for name in names if name in _EVENT_OF), None)


def resume_command(editor: str | None, editor_id: str | None) -> str | None:
    command = EDITORS[editor].resume if editor in EDITORS else ""
    return f"{command} {editor_id}" if command and re.fullmatch(r"\w[\w.-]*", editor_id or "") else None


def with_context(editor: str, event_name: str, text: str) -> str:
    if editor == "cursor":
        return json.dumps({"additional_context": text})
    return json.dumps({"hookSpecificOutput": {"hookEventName": event_name, "additionalContext": text}})


def go_on(editor: str, text: str) -> str:
    """The answer that prolongs a turn."""
    answer = {"followup_message": text} if editor == "cursor" else {"decision": "block", "reason": text}
    return json.dumps(answer)
