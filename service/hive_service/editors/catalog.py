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
    program: str
    folder: Path
    """Exists once the editor has been run."""
    file_name: str | Path
    """In that folder, unless it is absolute."""
    hooks_name: str | None = None
    section: str = "mcpServers"
    """The top-level key that holds the servers."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """Further fields of a new entry."""
    command_is_list: bool = False
    options: tuple[str, ...] = ()
    """An option that its shim needs, with the value."""

    @property
    def file(self) -> Path:
        return self.folder / self.file_name

    @property
    def hooks_file(self) -> Path | None:
        return self.folder / self.hooks_name if self.hooks_name else None

    def is_installed(self) -> bool:
        return os.path.isdir(self.folder) or os.path.lexists(self.file) or bool(shutil.which(self.program))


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
    claude_file = _folder("CLAUDE_CONFIG_DIR", home).absolute() / ".claude.json"
    claude = _folder("CLAUDE_CONFIG_DIR", home / ".claude")
    codex = _folder("CODEX_HOME", home / ".codex")
    gemini = _folder("GEMINI_CLI_HOME", home) / ".gemini"
    opencode, cursor, code = xdg / "opencode", home / ".cursor", apps / "Code"
    # Windows redirects the settings of a packaged Claude Desktop, which is what its installer now makes.
    packages = _folder("LOCALAPPDATA", home / "AppData" / "Local") / "Packages"
    desktop = min(packages.glob("Claude_*/LocalCache/Roaming/Claude"), default=apps / "Claude")
    opencode_file = "opencode.jsonc"
    if not os.path.lexists(opencode / opencode_file) and os.path.lexists(opencode / "opencode.json"):
        opencode_file = "opencode.json"
    stdio = {"type": "stdio"}
    # Codex hides most of the environment from its servers, and terminals get theirs from the shim.
    passed = {"env_vars": ["SSH_AUTH_SOCK", "XDG_RUNTIME_DIR", "DISPLAY", "WAYLAND_DISPLAY"]}
    workspace = ("--project", "${workspaceFolder}")
    return [
        Editor("claude-code", "Claude Code", "claude", claude, claude_file, "settings.json", defaults=stdio),
        Editor("codex", "Codex", "codex", codex, "config.toml", "hooks.json", "mcp_servers", passed),
        Editor("gemini", "Gemini CLI", "gemini", gemini, "settings.json", "settings.json"),
        Editor(
            "opencode",
            "OpenCode",
            "opencode",
            opencode,
            opencode_file,
            "plugins/hive.js",
            section="mcp",
            defaults={"type": "local"},
            command_is_list=True,
        ),
        Editor(
            "cursor", "Cursor", "cursor", cursor, "mcp.json", "hooks.json", defaults=stdio, options=workspace
        ),
        Editor("vscode", "VS Code", "code", code, "User/mcp.json", section="servers", defaults=stdio),
        Editor("zed", "Zed", "zed", zed, "settings.json", section="context_servers"),
        Editor("claude-desktop", "Claude Desktop", "claude-desktop", desktop, "claude_desktop_config.json"),
    ]


def find(name: str) -> Editor:
    return next(editor for editor in editors() if editor.name == name)


def _folder(variable: str, default: Path) -> Path:
    return Path(os.environ.get(variable) or default)
