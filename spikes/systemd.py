"""hive under a real `systemd --user`: restarts, kills and the watchdog leave every terminal alive.

    sudo python spikes/systemd.py [--watchdog]

Starts a user manager of its own, in namespaces and a control group that it removes afterwards.
`--watchdog` also freezes the daemon, which takes over a minute.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import sandbox
from checks import check, finish
from sandbox import until

TERMINALS = ("one", "two", "three")


@contextlib.contextmanager
def own_control_group():
    """Yields a function that moves the calling process into a new leaf of our cgroup v2 group."""
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    root = next(mount[1] for mount in mounts if mount[2] == "cgroup2")
    leaf = Path(root + control_group("self"), f"hive-spike-{os.getpid()}")
    leaf.mkdir()
    try:
        yield lambda: (leaf / "cgroup.procs").write_text("0")
    finally:
        until(lambda: "populated 0" in (leaf / "cgroup.events").read_text())
        for folder, _, _ in os.walk(leaf, topdown=False):
            os.rmdir(folder)


def control_group(pid):
    return Path(f"/proc/{pid}/cgroup").read_text().split("0::")[1].strip()


def start_manager(scratch):
    sandbox.expose(scratch, sys.base_prefix)
    subprocess.run(["mount", "-t", "cgroup2", "cgroup2", "/sys/fs/cgroup"], check=True)
    subprocess.run(["mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", "/run"], check=True)
    user = sandbox.Account(scratch / "a user 100%h & co", sandbox.SCRIPTS)
    runtime = Path(f"/run/user/{user.uid}")
    for folder in (Path("/run/systemd/system"), runtime.parent):
        folder.mkdir(parents=True)
    user.make_folder(runtime)
    user.env["XDG_RUNTIME_DIR"] = str(runtime)
    for name in ("", "cgroup.procs", "cgroup.subtree_control"):
        os.chown(Path("/sys/fs/cgroup", name), user.uid, user.gid)
    # Where we may, give the daemon a priority and a protection that terminals could inherit.
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, 0, -1)
        Path("/proc/self/oom_score_adj").write_text("-900")
    user.start("/lib/systemd/systemd", "--user", stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    assert until(lambda: systemctl(user, "is-active", "default.target") == "active"), "systemd did not start"
    return user


def systemctl(user, *arguments):
    return user.run("systemctl", "--user", *arguments).stdout.strip()


def main_pid(user):
    """The pid of the unit's daemon once it is ready, else 0."""
    if systemctl(user, "is-active", "hive") != "active":
        return 0
    return int(systemctl(user, "show", "--value", "--property=MainPID", "hive"))


def daemon_pid(user):
    return (user.json("hive", "status", "--json") or {}).get("pid")


def shells(user):
    """Each terminal's shell as it describes itself: pid, and a variable that only that process has."""
    return [user.run("hive", "run", "-t", name, "echo $$ $MARK").stdout.split() for name in TERMINALS]


def check_recovery(user, what, disturb, expected):
    old = main_pid(user)
    disturb(old)
    returned = until(lambda: main_pid(user) not in (0, old), 120)
    check(f"{what}: systemd brings the daemon back", returned and daemon_pid(user) == main_pid(user))
    check(f"{what}: every terminal is alive", shells(user) == expected)


def check_separation(user, shell):
    daemon = main_pid(user)
    groups = control_group(daemon), control_group(shell)
    check("terminals are outside the unit", groups[1].endswith(".scope"), groups)
    nice = [os.getpriority(os.PRIO_PROCESS, int(pid)) for pid in (daemon, shell)]
    oom = [int(Path(f"/proc/{pid}/oom_score_adj").read_text()) for pid in (daemon, shell)]
    check(f"terminals have no raised priority (nice: daemon {nice[0]}, shell {nice[1]})", nice[1] >= 0)
    check(f"terminals have no OOM protection (adjustment: daemon {oom[0]}, shell {oom[1]})", oom[1] >= 0)


def check_autostart(user):
    user.run("hive", "stop")
    check("`hive stop` leaves the unit stopped", systemctl(user, "is-active", "hive") == "inactive")
    bare = {name: user.env[name] for name in ("HOME", "PATH")}
    shim = user.start("hive-mcp", env=bare, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    call = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "worker_status"}}
    print(json.dumps(call), file=shim.stdin, flush=True)
    shim.stdout.readline()
    check("a shim starts the daemon through the unit", until(lambda: main_pid(user) == daemon_pid(user)))
    shim.communicate()


def check_no_fight(user):
    user.run("hive", "stop")
    foreground = user.start("hive", "serve")
    until(lambda: daemon_pid(user))
    systemctl(user, "start", "hive")
    gave_up = until(lambda: systemctl(user, "is-active", "hive") == "failed")
    check("the unit leaves a foreground daemon alone", gave_up and daemon_pid(user) == foreground.pid)
    user.run("hive", "service", "install")
    foreground.wait()
    check("`hive service install` takes the home back", main_pid(user) == daemon_pid(user))


def check_without_scopes(user):
    subprocess.run(["mount", "--bind", "/bin/false", shutil.which("systemd-run")], check=True)
    systemctl(user, "restart", "hive")
    ask = ("hive", "run", "-t", "inside", "echo $$")
    shell = user.run(*ask).stdout.strip()
    inside = control_group(shell) == control_group(main_pid(user))
    systemctl(user, "restart", "hive")
    check(
        "with no scope a terminal stays in the unit, and lives",
        inside and user.run(*ask).stdout.strip() == shell,
    )


def main():
    if sandbox.INSIDE not in os.environ:
        with own_control_group() as join:
            sandbox.enter("--net", "--cgroup", before=join)
    user = start_manager(sandbox.enter("--net"))

    user.run("hive", "run", "-t", "one", "MARK=one")
    setup = user.run("hive", "setup")
    check("`hive setup` succeeds", setup.returncode == 0, setup.stdout)
    check("the unit takes over from an autostarted daemon", main_pid(user) == daemon_pid(user))
    check("the unit is enabled", systemctl(user, "is-enabled", "hive") == "enabled")
    first = main_pid(user)
    check(
        "a second `hive setup` restarts nothing",
        not user.run("hive", "setup").returncode and main_pid(user) == first,
    )
    for name in TERMINALS[1:]:
        user.run("hive", "run", "-t", name, f"MARK={name}")
    expected = shells(user)
    check("terminals keep state", tuple(shell[-1] for shell in expected) == TERMINALS, expected)
    check_separation(user, expected[-1][0])

    check_recovery(user, "systemctl restart", lambda _: systemctl(user, "restart", "hive"), expected)
    check_recovery(user, "SIGKILL", lambda pid: os.kill(pid, signal.SIGKILL), expected)
    check_recovery(
        user, "SIGKILL to the whole unit", lambda _: systemctl(user, "kill", "-sKILL", "hive"), expected
    )
    if "--watchdog" in sys.argv:
        check_recovery(user, "frozen", lambda pid: os.kill(pid, signal.SIGSTOP), expected)
    user.run("hive", "restart")
    check("`hive restart` stays in the unit", until(lambda: main_pid(user) == daemon_pid(user)))
    check_autostart(user)
    doctor = user.run("hive", "doctor")
    check("`hive doctor` finds no failure", doctor.returncode == 0, doctor.stdout)

    check_no_fight(user)
    check_without_scopes(user)

    user.run("hive", "setup", "--undo")
    check("undo removes the unit", "hive" not in systemctl(user, "list-unit-files"))
    check("undo leaves every terminal alive", shells(user) == expected)
    finish()


if __name__ == "__main__":
    main()
