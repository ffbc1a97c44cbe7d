"""The editors hive knows: where each keeps its MCP servers, and how it wants one written."""

import os
import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

NAMES = ("claude-code", "codex", "gemini", "opencode", "cursor", "vscode", "zed", "claude-desktop")


@dataclass(frozen=True)
class Editor:
    name: str
    title: str
    file: Path
    section: str
    """The top-level key that holds the servers."""
    program: str
    folder: Path
    """Exists once the editor has been run."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """Further fields of a new entry."""
    command_is_list: bool = False
    hooks_file: Path | None = None
    options: tuple[str, ...] = ()
    """An option that its shim needs, with the value."""

    def is_installed(self) -> bool:
        return os.path.isdir(self.folder) or os.path.lexists(self.file) or bool(shutil.which(self.program))

    def launch_fields(self, argv: list[str]) -> dict[str, Any]:
        """The fields of an entry that make the editor start `argv`."""
        return {"command": argv} if self.command_is_list else {"command": argv[0], "args": argv[1:]}


def editors() -> list[Editor]:
    """Every known editor, installed or not, with this user's paths on this platform."""
    home = Path.home()
    xdg = _folder("XDG_CONFIG_HOME", home / ".config")
    if sys.platform == "win32":
        apps = _folder("APPDATA", home / "AppData" / "Roaming")
        zed = apps / "Zed"
    elif sys.platform == "darwin":
        apps = home / "Library" / "Application Support"
        zed = home / ".config" / "zed"
    else:
        apps = xdg
        zed = xdg / "zed"
    claude_file = _folder("CLAUDE_CONFIG_DIR", home) / ".claude.json"
    claude = _folder("CLAUDE_CONFIG_DIR", home / ".claude")
    codex = _folder("CODEX_HOME", home / ".codex")
    gemini = _folder("GEMINI_CLI_HOME", home) / ".gemini"
    opencode, cursor, code = xdg / "opencode", home / ".cursor", apps / "Code"
    # Windows redirects the settings of a packaged Claude Desktop, which is what its installer now makes.
    packages = _folder("LOCALAPPDATA", home / "AppData" / "Local") / "Packages"
    desktop = min(packages.glob("Claude_*/LocalCache/Roaming/Claude"), default=apps / "Claude")
    opencode_file = opencode / "opencode.jsonc"
    if not os.path.lexists(opencode_file) and os.path.lexists(opencode / "opencode.json"):
        opencode_file = opencode / "opencode.json"
    desktop_file = desktop / "claude_desktop_config.json"
    gemini_file, plugin = gemini / "settings.json", opencode / "plugins" / "hive.js"
    stdio = {"type": "stdio"}
    # Codex hides most of the environment from its servers, and terminals get theirs from the shim.
    passed = {"env_vars": ["SSH_AUTH_SOCK", "XDG_RUNTIME_DIR", "DISPLAY", "WAYLAND_DISPLAY"]}
    return [
        Editor(
            "claude-code",
            "Claude Code",
            claude_file,
            "mcpServers",
            "claude",
            claude,
            stdio,
            hooks_file=claude / "settings.json",
        ),
        Editor(
            "codex",
            "Codex",
            codex / "config.toml",
            "mcp_servers",
            "codex",
            codex,
            passed,
            hooks_file=codex / "hooks.json",
        ),
        Editor("gemini", "Gemini CLI", gemini_file, "mcpServers", "gemini", gemini, hooks_file=gemini_file),
        Editor(
            "opencode",
            "OpenCode",
            opencode_file,
            "mcp",
            "opencode",
            opencode,
            {"type": "local"},
            command_is_list=True,
            hooks_file=plugin,
        ),
        Editor(
            "cursor",
            "Cursor",
            cursor / "mcp.json",
            "mcpServers",
            "cursor",
            cursor,
            stdio,
            hooks_file=cursor / "hooks.json",
            options=("--project", "${workspaceFolder}"),
        ),
        Editor("vscode", "VS Code", code / "User" / "mcp.json", "servers", "code", code, stdio),
        Editor("zed", "Zed", zed / "settings.json", "context_servers", "zed", zed),
        Editor("claude-desktop", "Claude Desktop", desktop_file, "mcpServers", "claude-desktop", desktop),
    ]


def find(name: str) -> Editor:
    return next(editor for editor in editors() if editor.name == name)


def _folder(variable: str, default: Path) -> Path:
    return Path(os.environ.get(variable) or default)
