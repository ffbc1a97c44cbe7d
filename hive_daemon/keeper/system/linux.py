"""What Linux tells about a terminal's programs: the system call that each of their threads is in."""

import contextlib
import os
import re
import struct
import sys
from collections.abc import Iterator

from hive_daemon.keeper.system.interface import Reading

assert sys.platform == "linux"

IUTF8 = 0x4000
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


def reading(leader: int, group: int, device: int, *, raw: bool, prompted: bool) -> Reading | None:
    """Whether a process of `group` waits on the terminal `device`; None if the kernel will not say."""
    verdict: Reading | None = Reading.NO
    for pid in _members(leader, group):
        try:
            found = _process_reading(pid, device, raw, prompted)
        except PermissionError:  # setuid, like sudo
            found = None
        except (OSError, ValueError, struct.error):
            continue
        if found is Reading.BLOCKED:
            return found
        if found is Reading.LISTENING or verdict is Reading.NO:
            verdict = found
    return verdict


def drop_protection() -> None:
    with contextlib.suppress(OSError), open("/proc/self/oom_score_adj", "r+b", buffering=0) as file:
        if file.read().startswith(b"-"):
            file.seek(0)
            file.write(b"0")


def _process_reading(pid: int, device: int, raw: bool, prompted: bool) -> Reading | None:
    if _CALLS is None:
        return None
    threads = os.listdir(f"/proc/{pid}/task")
    verdict = Reading.NO
    for thread in threads:
        words = _read(f"/proc/{pid}/task/{thread}/syscall").split()
        if not words or words[0] == b"running":
            return Reading.NO
        if not (call := _CALLS.get(int(words[0]))):
            continue
        awaited = _awaited(pid, call, int(words[1], 16), int(words[2], 16))
        ours = [_is_terminal(pid, descriptor, device) for descriptor in awaited]
        if not any(ours):
            continue
        # Programs that forward their input (ssh, build tools) watch it while they work. Without raw
        # mode or a prompt on the screen, only a program that does nothing else is asking.
        if all(ours) and int(thread) == pid and (raw or prompted or call == "read"):
            verdict = Reading.BLOCKED
        elif verdict is Reading.NO and (raw or (prompted and all(ours))):
            verdict = Reading.LISTENING
    return verdict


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


def _is_terminal(pid: int, descriptor: int, device: int) -> bool:
    try:
        return os.stat(f"/proc/{pid}/fd/{descriptor}").st_rdev in (device, _CONTROLLING_TERMINAL)
    except FileNotFoundError:
        return False


def _members(leader: int, group: int) -> Iterator[int]:
    if os.path.exists(f"/proc/{leader}/task/{leader}/children"):
        candidates = _family(leader)
    else:
        candidates = [int(name) for name in os.listdir("/proc") if name.isdecimal()]
    for pid in candidates:
        with contextlib.suppress(OSError):
            if os.getpgid(pid) == group:
                yield pid


def _family(leader: int) -> list[int]:
    family = [leader]
    for pid in family:
        if len(family) > _PROCESSES_MAX:
            break
        with contextlib.suppress(OSError):
            for thread in os.listdir(f"/proc/{pid}/task"):
                family += map(int, _read(f"/proc/{pid}/task/{thread}/children").split())
    return family


def _read(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.readall()


def _peek(pid: int, address: int, size: int) -> bytes:
    if not address or not size:
        return b""
    with open(f"/proc/{pid}/mem", "rb", buffering=0) as file:
        return os.pread(file.fileno(), size, address)
