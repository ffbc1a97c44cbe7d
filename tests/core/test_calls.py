import shutil
import subprocess
import sys

import pytest

from tests.support.sandbox import Sandbox, alive


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "needs the argument `command`"),
        ({"command": 5}, "`command` must be a string"),
        ({"command": "\ud800"}, "valid Unicode"),
        ({"command": "true", "timeout_s": "soon"}, "`timeout_s` must be a number"),
        ({"command": "true", "timeout_s": True}, "`timeout_s` must be a number"),
        ({"command": "true", "timeout_s": float("nan")}, "`timeout_s` must be a number"),
        ({"command": "true", "timeout_s": -1}, "at least 0"),
        ({"command": "true", "cmd": "x"}, "no argument 'cmd'. It takes: command"),
    ],
)
def test_a_bad_argument_is_named(agent, arguments, cause):
    assert cause in agent.fail("invalid", "terminal_run", **arguments)


def test_nulls_and_an_editors_own_property_are_accepted(agent):
    assert agent.call("terminal_run", command="true", cwd=None, wait_for_previous=True)["exit_code"] == 0


def test_every_first_line_says_fallback_in_fallback(agent, mode):
    for reply in (agent.attempt("no_such_tool"), agent.attempt("terminal_list")):
        assert reply.get("mode") == ("fallback" if mode == "fallback" else None)


def test_a_1_mb_argument_arrives_intact(agent, either, unique):
    content = "".join(f'{n} "é\\ 😀\n' for n in range(70_000))
    assert len(content.encode()) > 10**6
    agent.call("vault_write", path=f"{unique}.md", content=content)
    assert (either.home / f"vault/{unique}.md").read_bytes() == content.encode()


def test_a_slow_call_holds_up_no_other(agent, either, unique):
    slow = agent.start("terminal_run", command=f"until [ -e {unique} ]; do sleep 0.05; done", timeout_s=80)
    other = either.shim("--no-autostart")
    agent.call("terminal_list")
    assert not slow.done()
    other.call("terminal_run", command=f"touch {unique}")
    assert slow.result()["exit_code"] == 0
    other.close()


@pytest.fixture
def small_disk(tmp_path):
    """A 16 MiB file system in a mount namespace: how to enter it, its path there, and its path from here."""
    disk = tmp_path / "disk"
    disk.mkdir()
    script = 'mount -t tmpfs -o size=16m tmpfs "$0" && echo mounted && exec cat'
    if sys.platform != "linux" or not shutil.which("nsenter"):
        pytest.skip("needs Linux mount namespaces")
    command = ["unshare", "--mount", "sh", "-c", script, disk]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("needs root, to mount a small disk")
        enter = ["nsenter", f"--mount=/proc/{holder.pid}/ns/mnt", f"--wd={tmp_path}"]
        yield enter, disk, f"/proc/{holder.pid}/root{disk}"


def test_a_full_disk_gives_errors_and_kills_no_terminal(tmp_path, small_disk):
    enter, disk, outside = small_disk
    with Sandbox(tmp_path, home=disk / "hive", prefix=enter) as hive:
        shim = hive.shim()
        pid = shim.call("terminal_open", name="noisy", command="while sleep 0.01; do seq 300; done")["pid"]
        shim.call("terminal_run", terminal="shell", command="KEPT=yes")
        subprocess.run(["dd", "if=/dev/zero", f"of={outside}/ballast", "bs=4k"], capture_output=True)

        assert "full" in shim.fail("internal", "vault_write", path="a.md", content="x" * 100_000)
        assert shim.call("terminal_screen", terminal="noisy").body.strip() and alive(pid)
        newcomer = hive.shim()
        assert len(newcomer.call("terminal_list")["terminals"]) == 2

        subprocess.run(["rm", f"{outside}/ballast"], check=True)
        assert shim.call("terminal_run", terminal="shell", command="echo $KEPT").body.strip() == "yes"
        assert shim.call("terminal_read", terminal="noisy", until="299", timeout_s=30)["state"] == "running"
        shim.call("vault_write", path="b.md", content="x")
