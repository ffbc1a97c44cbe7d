"""Reads the command rules and sandbox settings of Claude Code and Codex."""

import ast
import itertools
import re
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hive_daemon.base.settings import Setting, Settings
from hive_daemon.control.settings import ALLOW, ASK, DENY, SANDBOX
from hive_service.editors import catalog, jsonc, toml
from hive_service.errors import SetupError
from hive_service.files import TextFile

_CLAUDE_LISTS = {"allow": ALLOW, "ask": ASK, "deny": DENY}
_CODEX_DECISIONS = {"allow": ALLOW, "prompt": ASK, "forbidden": DENY}
_ALTERNATIVES_MAX = 1000
_UNREADABLE = (OSError, SetupError, ValueError, SyntaxError, TypeError, AttributeError, RecursionError)


@dataclass(frozen=True, slots=True)
class EditorRule:
    editor: str
    file: Path
    written: str
    setting: Setting[tuple[str, ...]] | None = None
    prefix: str = ""
    obstacle: str | None = None
    """Why it cannot become a rule of hive's."""


_Read = tuple[str, Setting[tuple[str, ...]] | None, str, str | None]
"""The fields of an `EditorRule` from `written` on."""


def editor_rules(project: Path | None) -> list[EditorRule]:
    """The user's rules, and those of a project."""
    claude, codex = catalog.find("claude-code").folder, catalog.find("codex").folder
    sources: list[tuple[str, Path, Callable[[str], Iterator[_Read]]]]
    sources = [("Claude Code", claude / "settings.json", _claude_rules)]
    sources += [("Codex", file, _codex_rules) for file in sorted(codex.glob("rules/*.rules"))]
    users = {file for _, file, _ in sources}
    if project:
        sources += [("Claude Code", f, _claude_rules) for f in sorted(project.glob(".claude/settings*.json"))]
        sources += [("Codex", file, _codex_rules) for file in sorted(project.glob(".codex/rules/*.rules"))]
    rules = []
    for editor, file, read in dict.fromkeys(sources):
        try:
            found = list(read(_text_of(file))) if file.exists() else []
        except _UNREADABLE:
            found = [("the whole file", None, "", "it cannot be read")]
        for written, setting, prefix, obstacle in found:
            local = setting is ALLOW and file not in users
            why = obstacle or ("it would allow the command in every project" if local else None)
            rules.append(EditorRule(editor, file, written, setting, prefix, why))
    return rules


def unapplied(settings: Settings) -> Iterator[tuple[str, str]]:
    """Each limit that an editor has and hive's terminals lack, with the remedy."""
    missing = [
        rule.editor
        for rule in editor_rules(None)
        if rule.setting
        and rule.setting is not ALLOW
        and not rule.obstacle
        and rule.prefix not in settings[rule.setting]
    ]
    for editor in dict.fromkeys(missing):
        yield f"{editor} has command rules that hive's terminals do not apply.", "Run `hive rules import`."
    for editor in _sandboxed() if settings[SANDBOX] == "off" else ():
        remedy = 'Set sandbox = "editor" in config.toml, then run `hive restart`.'
        yield f"{editor} has a sandbox, and hive's terminals are outside it.", remedy


def _sandboxed() -> Iterator[str]:
    def load(file: Path, parse: Callable[[str], Any]) -> dict[str, Any] | None:
        try:
            return dict(parse(_text_of(file)))
        except _UNREADABLE:
            return None

    sandbox = (load(catalog.find("claude-code").folder / "settings.json", jsonc.parse) or {}).get("sandbox")
    if isinstance(sandbox, dict) and sandbox.get("enabled"):
        yield "Claude Code"
    codex = load(catalog.find("codex").file, toml.parse)
    if codex is not None and codex.get("sandbox_mode") != "danger-full-access":
        yield "Codex"


def _claude_rules(text: str) -> Iterator[_Read]:
    permissions = jsonc.parse(text).get("permissions", {})
    for name, setting in _CLAUDE_LISTS.items():
        for written in permissions.get(name, ()):
            yield written, setting, *_claude_prefix(written, allows=setting is ALLOW)


def _claude_prefix(written: str, *, allows: bool) -> tuple[str, str | None]:
    if not (match := re.fullmatch(r"Bash(?:\((.*)\))?", written, re.DOTALL)):
        return "", "it is not about commands"
    command = match[1] or "*"
    if command == "*":
        return "*", "hive allows all that no rule names" if allows else None
    prefix = re.sub(r"[: ]?\*$", "", command).strip()
    if not prefix or re.search(r"[*|&;<>$`\n]", prefix):
        return "", "it is a pattern, and hive's rules are prefixes"
    return prefix, "as a prefix it would allow more" if allows and prefix == command else None


def _codex_rules(text: str) -> Iterator[_Read]:
    """The files are Starlark, whose syntax is Python's. They are never run."""
    for statement in ast.parse(text).body:
        written, call = ast.unparse(statement), getattr(statement, "value", None)
        try:
            if not isinstance(call, ast.Call) or ast.unparse(call.func) != "prefix_rule":
                raise ValueError
            given = dict(zip(("pattern", "decision"), map(ast.literal_eval, call.args), strict=False))
            given |= {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
            setting = _CODEX_DECISIONS[given.get("decision", "allow")]
            choices = [[word] if isinstance(word, str) else word for word in given["pattern"]]
            prefixes = list(itertools.islice(map(shlex.join, itertools.product(*choices)), _ALTERNATIVES_MAX))
            if len(prefixes) == _ALTERNATIVES_MAX or not all(prefixes):
                raise ValueError
        except (KeyError, TypeError, ValueError):
            yield written, None, "", "it is not a plain prefix_rule"
        else:
            yield from ((written, setting, prefix, None) for prefix in prefixes)


def _text_of(file: Path) -> str:
    return TextFile(file.read_bytes()).text
