"""What Linux tells about a terminal's programs: the system call that each of their threads is in."""

import contextlib
import os
import re
import struct
import sys
from collections.abc import Iterator

from hive_daemon.keeper.system.interface import Reading

assert sys.platform == "linux"

LINE_MAX_BYTES = 4095

_PROCESSES_MAX = 256
_DESCRIPTORS_MAX = 1024
_CONTROLLING_TERMINAL = os.makedev(5, 0)
_POLLIN = 1
_GENERIC = {63: "read", 65: "read", 76: "read", 72: "select", 73: "poll", 22: "epoll", 441: "epoll"}
_X86_64 = {0: "read", 19: "read", 275: "read", 23: "select", 270: "select", 7: "poll", 271: "poll"}
_X86_64 |= {232: "epoll", 281: "epoll", 441: "epoll"}
_CALLS = {"x86_64": _X86_64, "aarch64": _GENERIC, "riscv64": _GENERIC, "loongarch64": _GENERIC}.get(
    os.uname().machine
)
_TIMEOUT_ARGUMENT = {"poll": 2, "epoll": 3, "select": 4}
_PRECEDENCE = (Reading.BLOCKED, Reading.LISTENING, Reading.WORKING, Reading.IDLE, None)


def reading(leader: int, group: int, device: int, *, raw: bool, prompted: bool) -> Reading | None:
    """What the job `group` does with the terminal `device`; None if the kernel will not say."""
    found: set[Reading | None] = set()
    for pid in _members(leader, group):
        try:
            # To a process in another session, /dev/tty is another terminal.
            devices = (device, _CONTROLLING_TERMINAL) if os.getsid(pid) == leader else (device,)
            found.add(_process_reading(pid, devices, raw, prompted))
        except PermissionError:  # setuid, like sudo
            found.add(None)
        except (OSError, ValueError, struct.error):
            continue
        if Reading.BLOCKED in found:
            break
    return next((verdict for verdict in _PRECEDENCE if verdict in found), Reading.NO)


def _process_reading(pid: int, devices: tuple[int, ...], raw: bool, prompted: bool) -> Reading | None:
    if _CALLS is None:
        return None
    verdict, running = Reading.NO, False
    for thread in os.listdir(f"/proc/{pid}/task"):
        words = _read(f"/proc/{pid}/task/{thread}/syscall").split()
        if not words or words[0] == b"running":
            running = True
            continue
        if not (call := _CALLS.get(int(words[0]))):
            continue
        arguments = [int(word, 16) for word in words[1:6]]
        ours = [_is_terminal(pid, descriptor, devices) for descriptor in _awaited(pid, call, *arguments[:2])]
        if not any(ours):
            continue
        # Programs that forward their input (ssh, build tools) or take shortcuts (a test watcher) watch it
        # while they work. Without a prompt on the screen, only one that does nothing else is asking.
        undivided = call == "read" or (raw and not _has_timeout(call, arguments))
        if all(ours) and int(thread) == pid and (prompted or undivided):
            verdict = Reading.BLOCKED
        elif verdict is Reading.NO and (raw or (prompted and all(ours))):
            verdict = Reading.LISTENING if prompted else Reading.IDLE
    if running:
        return Reading.LISTENING if prompted and verdict is not Reading.NO else Reading.WORKING
    return verdict


def _has_timeout(call: str, arguments: list[int]) -> bool:
    """For ever is -1 as an int, or a null pointer."""
    return arguments[_TIMEOUT_ARGUMENT[call]] & 0xFFFFFFFF not in (0, 0xFFFFFFFF)


def _awaited(pid: int, call: str, first: int, second: int) -> list[int]:
    """The descriptors that a system call with these first two arguments waits to read."""
    if call == "read":
        return [first]
    if call == "epoll":
        entries = re.findall(rb"tfd:\s*(\d+) events:\s*(\w+)", _read(f"/proc/{pid}/fdinfo/{first}"))
        return [int(descriptor) for descriptor, events in entries if int(events, 16) & _POLLIN]
    if call == "poll":
        polled = struct.iter_unpack("ihh", _peek(pid, first, min(second, _DESCRIPTORS_MAX) * 8))
        return [descriptor for descriptor, events, _ in polled if descriptor >= 0 and events & _POLLIN]
    count = min(first, _DESCRIPTORS_MAX)
    bits = int.from_bytes(_peek(pid, second, (count + 7) // 8), "little")
    return [descriptor for descriptor in range(count) if bits >> descriptor & 1]


def _is_terminal(pid: int, descriptor: int, devices: tuple[int, ...]) -> bool:
    try:
        return os.stat(f"/proc/{pid}/fd/{descriptor}").st_rdev in devices
    except FileNotFoundError:
        return False


def _members(leader: int, group: int) -> Iterator[int]:
    """The processes of the job, and those that it started in sessions of their own, as `su -c` does."""
    if os.path.exists(f"/proc/{leader}/task/{leader}/children"):
        parents = _family(leader)
    else:
        parents = {int(name): 0 for name in os.listdir("/proc") if name.isdecimal()}
    members = set()
    for pid, parent in parents.items():
        with contextlib.suppress(OSError):
            if os.getpgid(pid) == group or (parent in members and os.getsid(pid) != leader):
                members.add(pid)
                yield pid


def _family(leader: int) -> dict[int, int]:
    """The parent of each descendant, parents first."""
    family = [(leader, 0)]
    for pid, _ in family:
        if len(family) > _PROCESSES_MAX:
            break
        with contextlib.suppress(OSError):
            for thread in os.listdir(f"/proc/{pid}/task"):
                family += [
                    (int(child), pid) for child in _read(f"/proc/{pid}/task/{thread}/children").split()
                ]
    return dict(family)


def _read(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.readall()


def _peek(pid: int, address: int, size: int) -> bytes:
    if not address or not size:
        return b""
    with open(f"/proc/{pid}/mem", "rb", buffering=0) as file:
        return os.pread(file.fileno(), size, address)
