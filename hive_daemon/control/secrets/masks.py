"""Replaces secrets by their variables' names, in two steps.

In the journal a secret becomes one private-use character, padded with NULs. Cursors stay as they are, and
no page, cut or search sees any part of it. In the finished text that character becomes the name, and so do
secrets that came another way, such as on a screen.
"""

import asyncio
import contextlib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import psutil

from hive_daemon.control.secrets import fingerprints
from hive_daemon.control.secrets.values import cut_off, remainder, secrets_in, spans
from hive_daemon.keeper.client import KeeperClient, KeeperGone
from hive_daemon.keeper.disk.folder import has_started
from hive_daemon.keeper.disk.journal import Chunk, Journal
from hive_daemon.keeper.wire import Refusal

_FIRST_MARK, _MARKS = 0x10F000, 0xFFE
_MARK = re.compile(f"[{chr(_FIRST_MARK)}-{chr(_FIRST_MARK + _MARKS)}]")
_CUT = re.compile("…|\\Z".encode())
_WRAPPING_BYTES = 256


class Masks:
    """A secret of any terminal is masked in all of them. Values are kept in memory only."""

    def __init__(self, home: Path) -> None:
        self._terminals = home / "terminals"
        self._marks: dict[bytes, bytes] = {}
        self._names: list[str] = []
        self._recorded: dict[Path, set[bytes]] = {}
        """What this process has put on record for each terminal whose journal it has searched."""
        self._ended: set[Path] = set()

    def note(self, terminal: Path, variables: Mapping[str, str]) -> None:
        self._add(secrets := secrets_in(variables))
        recorded = self._recorded.setdefault(terminal, set())
        if secrets.keys() - recorded:
            with contextlib.suppress(OSError):  # On a full disk, masks last as long as this process.
                fingerprints.record(terminal, secrets)
                recorded.update(secrets)

    async def learn(self, terminal: Path, *, programs_too: bool = True) -> None:
        if terminal not in self._recorded:
            self._add(await asyncio.to_thread(fingerprints.recover, terminal))
            self._recorded.setdefault(terminal, set())
        if terminal in self._ended:
            return
        try:
            with contextlib.closing(await KeeperClient.connect(terminal)) as keeper:
                status = await keeper.status()
                # In `source .env && ./server`, the shell has yet to report the variables.
                if status.pid and programs_too and status.state != "done":
                    for variables in _environments(status.pid):
                        self.note(terminal, variables)
                self.note(terminal, await _exported(keeper, status.pid))
        except KeeperGone:
            if has_started(terminal):
                self._ended.add(terminal)
        except Refusal:
            pass  # A keeper that does not answer prints nothing new either.

    async def learn_all(self) -> None:
        terminals = set(self._terminals.glob("*"))
        self._ended &= terminals
        self._recorded = {folder: known for folder, known in self._recorded.items() if folder in terminals}
        await asyncio.gather(*(self.learn(folder, programs_too=False) for folder in terminals - self._ended))

    def journal(self, terminal: Path) -> Journal:
        return _MaskedJournal(terminal, dict(self._marks)) if self._marks else Journal(terminal)

    def text(self, text: str) -> str:
        if not self._marks:
            return text
        data = text.encode(errors="surrogatepass")
        found, cuts = list(spans(data, self._marks)), [cut.start() for cut in _CUT.finditer(data)]
        for value in self._marks:
            found += [(at, cut, value) for cut in cuts if (at := cut_off(data, value, cut)) is not None]
            found += [(0, end, value)] if (end := remainder(data, value)) else []
        masked = _overwritten(data, found, self._marks).replace(b"\0", b"") if found else data
        return _MARK.sub(self._named, masked.decode(errors="replace"))

    def _add(self, secrets: Mapping[bytes, str]) -> None:
        for value, name in secrets.items():
            if name not in self._names:
                self._names.append(name)
            self._marks[value] = chr(_FIRST_MARK + min(self._names.index(name), _MARKS)).encode()

    def _named(self, mark: re.Match[str]) -> str:
        number = ord(mark[0]) - _FIRST_MARK
        return f"[secret:{self._names[number]}]" if number < len(self._names) else mark[0]


class _MaskedJournal(Journal):
    def __init__(self, folder: Path, marks: Mapping[bytes, bytes]) -> None:
        super().__init__(folder)
        self._marks = marks
        self._reach = 2 * max(map(len, marks)) + _WRAPPING_BYTES

    def read(self, start: int, end: int) -> Chunk:
        chunk = super().read(start, end)
        if not chunk.data:
            return chunk
        before = super().read(max(0, chunk.start - self._reach), chunk.start).data
        after = super().read(chunk.end, chunk.end + self._reach).data
        data, low = before + chunk.data + after, len(before)
        found = list(spans(data, self._marks))
        open_ended = len(after) < self._reach and not data.endswith(b"\n")
        for value in self._marks:
            # The rest may be on its way, and the beginning may have left the journal.
            if open_ended and (at := cut_off(data, value, len(data))) is not None:
                found.append((at, len(data), value))
            if chunk.start > low and low < self._reach and (stop := remainder(data, value)):
                found.append((0, stop, value))
        inside = [(max(at - low, 0), min(stop - low, len(chunk.data)), value) for at, stop, value in found]
        return Chunk(chunk.start, _overwritten(chunk.data, inside, self._marks))


def _overwritten(data: bytes, found: Iterable[tuple[int, int, bytes]], marks: Mapping[bytes, bytes]) -> bytes:
    """Each span becomes its value's mark, if there is room, and NULs."""
    result, done = bytearray(data), 0
    for start, end, value in sorted(found, key=lambda span: (span[0], -span[1])):
        if end > (start := max(start, done)):
            mark = marks[value] if len(marks[value]) <= end - start else b""
            result[start:end], done = mark.ljust(end - start, b"\0"), end
    return bytes(result)


async def _exported(keeper: KeeperClient, pid: int | None) -> Mapping[str, str]:
    try:
        return (await keeper.variables()).env
    except Refusal:  # A keeper of release 0.1.0.
        return next(iter(_environments(pid)), {}) if pid else {}


def _environments(pid: int) -> list[dict[str, str]]:
    found = []
    with contextlib.suppress(psutil.Error):
        for process in (first := psutil.Process(pid), *first.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                found.append(process.environ())
    return found
