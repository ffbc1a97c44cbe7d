"""Each check finds its fault and names a remedy. They run in this process, which is quicker."""

import json
import os
import socket
import sys

import pytest
from click.testing import CliRunner

from hive_daemon.cli.doctor.command import doctor

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX modes and shells")


def examine(hive, *checks, **env):
    """The findings of `checks`, as (status, message and remedy)."""
    environment = dict.fromkeys(os.environ) | hive.env | env
    result = CliRunner().invoke(doctor, ["--json", *checks], env=environment, catch_exceptions=False)
    findings = json.loads(result.stdout)
    assert result.exit_code == any(finding["status"] == "fail" for finding in findings)
    assert all(finding["remedy"] for finding in findings if finding["status"] != "ok")
    return [(finding["status"], f"{finding['message']} {finding['remedy']}") for finding in findings]


def assert_finds(findings, status, words):
    assert any(found == status and words in text for found, text in findings), findings


def test_a_new_machine_passes_and_stays_untouched(hive):
    findings = examine(hive, "permissions", "config", "port", "versions", "lingering")
    assert {status for status, _ in findings} == {"ok"} and not hive.home.exists()


@posix_only
def test_an_open_home_and_token(hive):
    hive.home.mkdir()
    (hive.home / "daemon.token").write_text("secret")
    for path in (hive.home, hive.home / "daemon.token"):
        path.chmod(0o755)
    findings = examine(hive, "permissions")
    assert_finds(findings, "fail", "chmod go=")
    assert_finds(findings, "fail", "hive token rotate")


def test_a_taken_port(hive):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        hive.configure(port=taken.getsockname()[1], prot=1)
        findings = examine(hive, "port", "config")
    assert_finds(findings, "fail", "is taken")
    assert_finds(findings, "warn", "`prot`")


def test_broken_files_hide_no_other_check(hive):
    hive.configure(port="none")
    (hive.home / "service.json").write_text('{"format": 99}')
    findings = examine(hive, "config", "service", "port")
    assert [status for status, _ in findings] == ["fail", "fail", "ok"]
    assert_finds(findings, "fail", "newer hive")


def test_entries_that_would_not_work(hive):
    for file, text in {
        ".cursor/mcp.json": '{"mcpServers": {"hive": {"command": "/gone/hive-mcp"}}}',
        ".gemini/settings.json": "{",
        ".codex/config.toml": "",
        ".claude.json": '{"mcpServers": {"hive": {"command": "other"}}}',
    }.items():
        (hive.user_home / file).parent.mkdir(exist_ok=True)
        (hive.user_home / file).write_text(text)
    findings = examine(hive, "editors", "git", PATH=str(hive.root))
    assert_finds(findings, "fail", "/gone/hive-mcp, which is gone")
    assert_finds(findings, "warn", "not JSON")
    assert_finds(findings, "warn", "hive setup --editor codex")
    assert_finds(findings, "warn", "--replace")
    assert_finds(findings, "warn", "Install git")


@posix_only
@pytest.mark.parametrize(
    ("shell", "status", "words"),
    [
        ("/missing/sh", "fail", "SHELL"),
        ("false", "fail", "ended at once"),
        (sys.executable, "warn", "exit codes"),
    ],
)
def test_a_shell_that_does_not_do(hive, shell, status, words):
    assert_finds(examine(hive, "shell", SHELL=shell), status, words)


def test_a_vault_that_cannot_be_used(hive):
    assert_finds(examine(hive, "vault"), "ok", "Notes are kept")
    assert not hive.home.exists()
    hive.configure(vault=str(hive.root / "unmounted"))
    assert_finds(examine(hive, "vault"), "fail", "is not a folder")
    hive.configure(vault_encoding="klingon")
    assert_finds(examine(hive, "vault"), "fail", "not a known encoding")
