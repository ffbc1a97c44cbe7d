"""What each service manager is told, for paths that mean something in its syntax."""

import os
import plistlib
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import platformdirs
import pytest

from hive_common.home import resolve_home
from hive_service import installation
from hive_service.errors import SetupError
from hive_service.job import DaemonJob
from hive_service.managers import systemd
from hive_service.scope import escape_prefix

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it would reach the real service manager")

HOME = Path(os.path.abspath("/data/my hive 100%h & <co> $HOME é"))


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")
@pytest.mark.parametrize("kind", [systemd.UserUnit, systemd.SystemUnit])
@pytest.mark.parametrize("folder", ["a 100%h & b", "it's $HOME"])
def test_systemd_accepts_the_unit_and_reads_the_home_back(kind, folder, tmp_path):
    python = tmp_path / folder / "python"
    python.parent.mkdir()
    python.symlink_to(sys.executable)
    home = Path(f'{HOME} "q" \\\nExecStartPre=/bin/false')
    manager = kind(DaemonJob(home, python=str(python)))
    unit = tmp_path / manager.name
    unit.write_text(manager.definition())
    command = ["systemd-analyze", "--user" if kind is systemd.UserUnit else "--system", "verify", unit]
    environment = {**os.environ, "HOME": str(tmp_path), "XDG_RUNTIME_DIR": str(tmp_path)}
    quiet = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert quiet.returncode == 0 and manager.name not in quiet.stderr, quiet.stderr

    environment["SYSTEMD_LOG_LEVEL"] = "debug"
    dump = subprocess.run(command, env=environment, capture_output=True, text=True).stdout
    (line,) = re.findall(r"Command Line: (.*hive_daemon.*)", dump)
    assert "my hive 100%h & <co>" in line and line.endswith('ExecStartPre=/bin/false"')


def test_the_system_unit_runs_as_the_user_with_full_protection():
    lines = installation.choose(HOME, "linux", system=True).definition().splitlines()
    wanted = "Nice=-10 CPUWeight=10000 IOWeight=10000 MemoryMin=256M MemoryLow=256M OOMScoreAdjust=-900"
    assert {*wanted.split(), "Delegate=yes", "KillMode=process", "Type=notify"} <= set(lines)
    assert any(line.startswith("User=") for line in lines)


def test_the_plist_parses():
    agent = plistlib.loads(installation.choose(HOME, "macos").definition().encode())
    assert agent["ProgramArguments"][-3:] == ["serve", "--home", str(HOME)]
    assert agent["AbandonProcessGroup"] and agent["ProcessType"] == "Interactive"


def test_the_task_parses():
    task = ElementTree.fromstring(installation.choose(HOME, "windows").definition())
    assert task.findtext(".//{*}Arguments") == f'-P -m hive_service.supervisor "{HOME}"'
    assert task.findtext(".//{*}RunLevel") == "LeastPrivilege"
    assert task.findtext(".//{*}ExecutionTimeLimit") == "PT0S"
    assert task.findtext(".//{*}LogonTrigger/{*}UserId")


@pytest.mark.parametrize("system", [False, True])
def test_a_path_that_windows_would_expand_is_refused(system):
    with pytest.raises(SetupError, match="%PATH%"):
        installation.choose(Path("/data/%PATH%"), "windows", system=system).definition()


def test_two_homes_get_two_services():
    assert installation.choose(HOME).name != installation.choose(HOME / "other").name


def test_a_newer_record_is_refused_and_kept(tmp_path):
    record = tmp_path / "service.json"
    record.write_text('{"format": 2}')
    with pytest.raises(SetupError, match="newer"):
        installation.installed(tmp_path)
    assert record.read_text() == '{"format": 2}'


@pytest.fixture
def unit(tmp_path, monkeypatch):
    """A user unit whose folder exists and whose manager is out of reach."""
    for name in ("XDG_CONFIG_HOME", "XDG_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("DBUS_SESSION_BUS_ADDRESS", raising=False)
    manager = installation.choose(tmp_path / HOME.name, "linux")
    manager.file.parent.mkdir(parents=True)
    return manager


@linux_only
def test_someone_elses_unit_of_the_same_name_is_neither_replaced_nor_removed(unit):
    unit.file.write_text("[Service]\nExecStart=/opt/hive\n")
    with pytest.raises(SetupError, match="not hive's own"):
        unit.install()
    assert installation.removable(unit.job.home) is None and "/opt/hive" in unit.file.read_text()


@linux_only
def test_a_unit_can_be_removed_after_its_home_was_deleted(unit):
    unit.file.write_text(unit.definition())
    installation.uninstall(installation.removable(unit.job.home))
    assert not unit.file.exists()


def test_no_scope_is_made_outside_the_unit():
    assert escape_prefix() == []


@pytest.mark.parametrize("data_home", [None, os.path.abspath("/data")])
def test_the_default_home_is_the_systems_and_gives_the_unit_its_plain_name(monkeypatch, data_home):
    for variable in ("HIVE_HOME", "XDG_DATA_HOME"):
        monkeypatch.delenv(variable, raising=False)
    if data_home:
        monkeypatch.setenv("XDG_DATA_HOME", data_home)
    assert resolve_home() == platformdirs.user_data_dir("hive", appauthor=False)
    assert DaemonJob(Path(resolve_home())).name == "hive"
