"""`hive setup`, `service` and `completion`, as a user runs them."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.waiting import wait_until

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it would reach the real service manager")


@pytest.fixture
def user(hive):
    """A user with Cursor and Gemini CLI, no other editor, and no service manager within reach."""
    hive.env |= {"PATH": os.pathsep.join([str(hive.scripts), os.defpath]), "XDG_RUNTIME_DIR": str(hive.root)}
    for folder in (".cursor", ".gemini"):
        (hive.user_home / folder).mkdir()
    (hive.user_home / ".gemini/settings.json").write_text('{\n  // mine\n  "theme": "dark"\n}\n')
    return hive


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.json*")}


@linux_only
def test_setup_registers_proves_and_undoes(user):
    before = contents(user.user_home)
    plan = user.cli("setup", "--dry-run").stdout
    assert "Would add hive to" in plan and contents(user.user_home) == before and not user.home.exists()

    done = user.cli("setup").stdout
    assert "settings.json.hive-backup" in done and "ran a command" in done
    assert "The daemon starts when an editor needs it" in done
    entry = json.loads((user.user_home / ".cursor/mcp.json").read_text())["mcpServers"]["hive"]
    shim = str(user.scripts / "hive-mcp")
    arguments = ["--home", str(user.home), "--project", "${workspaceFolder}"]
    assert entry == {"type": "stdio", "command": shim, "args": arguments}

    registered = contents(user.user_home)
    assert "Nothing to change" in user.cli("setup").stdout and contents(user.user_home) == registered

    report = json.loads(user.cli("doctor", "--json").stdout)
    for name in ("permissions", "config", "port", "versions", "shell", "service"):
        assert [finding["status"] for finding in report if finding["check"] == name] == ["ok"], report

    user.cli("setup", "--undo")
    assert contents(user.user_home) == before


def test_one_bad_file_fails_the_command_but_not_the_other_editors(user):
    broken = user.user_home / ".cursor/mcp.json"
    broken.write_text('{\n"mcpServers": {')
    user.configure(port="none")
    done = user.cli("setup", "--no-service", check=False)
    assert done.returncode == 1 and f"Left {broken} untouched: it is not JSON at line 2" in done.stdout
    assert broken.read_text() == '{\n"mcpServers": {'
    assert "hive-mcp" in (user.user_home / ".gemini/settings.json").read_text()
    assert "FAILED Round trip" in done.stdout and "`port`" in done.stdout


def test_no_editor_is_pointed_at_an_impossible_home(user):
    before = contents(user.user_home)
    done = user.cli(
        "setup", "--no-service", "--home", user.user_home / ".gemini/settings.json/x", check=False
    )
    assert done.returncode == 1 and "cannot be hive's home" in done.stderr
    assert contents(user.user_home) == before


def test_the_printed_http_entry_reaches_the_daemon(shared):
    entry = json.loads(shared.cli("setup", "--print", "http").stdout)["mcpServers"]["hive"]
    assert entry["url"] == f"http://127.0.0.1:{shared.port}/mcp"
    assert shared.http("/status", headers=entry["headers"], token=False)[0] == 200


@linux_only
def test_installing_without_a_manager_says_why_and_leaves_nothing(user):
    done = user.cli("service", "install", check=False)
    assert done.returncode == 1 and "cannot be installed" in done.stderr
    assert not (user.home / "service.json").exists() and not (user.user_home / ".config").exists()
    status = user.cli("service", "status", "--json", check=False)
    assert status.returncode == 3 and json.loads(status.stdout) == {"installed": False, "running": False}


def test_the_supervisor_restarts_a_killed_daemon_and_ends_with_a_stopped_one(hive):
    supervisor = subprocess.Popen([sys.executable, "-m", "hive_service.supervisor", hive.home], env=hive.env)
    wait_until(hive.is_ready, 60)
    first = hive.pid
    hive.kill()
    wait_until(lambda: hive.is_ready() and hive.pid != first, 60)
    assert hive.http("/stop", "POST")[0] == 202
    assert supervisor.wait(60) == 0


@pytest.mark.skipif(not shutil.which("fish"), reason="fish is not installed")
def test_a_shell_completes_options(hive):
    script = "hive completion fish | source; complete -C 'hive setup --editor cl'"
    done = subprocess.run(["fish", "--no-config", "-c", script], env=hive.env, capture_output=True, text=True)
    assert done.stdout.split() == ["claude-code", "claude-desktop"], done


@linux_only
def test_a_turned_off_entry_is_mentioned_and_a_broken_file_does_not_fail_the_undoing(user):
    entry = {"command": "hive-mcp", "disabled": True}
    (user.user_home / ".cursor/mcp.json").write_text(json.dumps({"mcpServers": {"hive": entry}}))
    assert "turned off" in user.cli("setup", "--dry-run").stdout
    (user.user_home / ".gemini/settings.json").write_text("{broken")
    assert "FAILED" not in user.cli("setup", "--undo").stdout
