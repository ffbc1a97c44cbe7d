import pytest

from hive_service.editors import catalog


@pytest.fixture
def editors(tmp_path, monkeypatch):
    for name in ("XDG_CONFIG_HOME", "APPDATA", "CLAUDE_CONFIG_DIR", "CODEX_HOME", "GEMINI_CLI_HOME"):
        monkeypatch.delenv(name, raising=False)
    for name in ("HOME", "USERPROFILE", "LOCALAPPDATA", "PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    return {editor.name: editor for editor in catalog.editors()}
