"""Versions as commits, in the language of `git fast-import`. No I/O."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from hive_daemon.vault.changes import Version
from hive_daemon.vault.history.merge import count_lines

EMAIL = "hive@localhost"
CHANGE, TIME = "Hive-Change", "Hive-Time"
"""Trailers: the token of a commit's last version, and its time, since git's own is in whole seconds."""
MERGED, MOVED = "Hive-Merged: yes", "Hive-Moved: yes"


@dataclass(frozen=True, slots=True)
class Entry:
    mode: str = "100644"
    blob: str | None = None


def commits(
    ref: str,
    parent: str,
    versions: Sequence[tuple[Version, str | None]],
    tree: Mapping[str, Entry],
    content: Callable[[Version], bytes],
) -> Iterator[bytes]:
    """Commits of versions, each given with its blob. git prints the last. Nothing if nothing differs."""
    if groups := _groups(versions, tree):
        yield f"reset {ref}\n{f'from {parent}' if parent else ''}\n".encode()
        for group in groups:
            yield _header(ref, group)
            yield from map(content, group)
        yield b"\nget-mark :1\ndone\n"


def quoted(path: str) -> str:
    return '"' + path.replace("\\", "\\\\").replace('"', '\\"') + '"'


def counted(data: bytes) -> bytes:
    return b"data %d\n%b\n" % (len(data), data)


def _groups(versions: Sequence[tuple[Version, str | None]], tree: Mapping[str, Entry]) -> list[list[Version]]:
    """One commit's versions have one author, and none of them hides another except by adding to it."""
    groups: list[dict[str, Version]] = []
    current = {path: entry.blob for path, entry in tree.items()}
    kind = None
    for version, blob in versions:
        if blob == current.get(version.path):
            continue
        current[version.path] = blob
        hidden = groups[-1].get(version.path) if groups else None
        # A commit has the time of its last version, and what came before a move must not seem to follow it.
        is_apart = version.action == "move" or (version.author, version.merged) != kind
        if is_apart or (hidden and not _adds_to(hidden, version)):
            groups.append({})
        kind = version.author, version.merged
        groups[-1][version.path] = version
    return [sorted(group.values(), key=lambda version: version.id) for group in groups]


def _adds_to(earlier: Version, later: Version) -> bool:
    """Two appends need not follow each other: the user may have stashed the first."""
    before, after = earlier.data or b"", later.data or b""
    return later.action == "append" and (
        after.startswith(before) or count_lines(before) <= count_lines(after)
    )


def _header(ref: str, group: Sequence[Version]) -> bytes:
    last = group[-1]
    lines = [f"{version.action.capitalize()} {version.path}" for version in group]
    name = re.sub(r"[<>\x00-\x1f]", "", last.author).strip() or "hive"
    summary = f"{lines[0]} ({name})"
    if len(lines) > 1:
        summary = "\n".join([f"Change {len(lines)} notes ({name})\n", *lines])
    trailers = [f"{CHANGE}: {last.token}", f"{TIME}: {last.at:.6f}"]
    trailers += [MERGED] * last.merged + [MOVED] * any(version.action == "move" for version in group)
    when = f"<{EMAIL}> {int(last.at)} +0000"
    header = f"commit {ref}\nmark :1\nauthor {name} {when}\ncommitter hive {when}\n"
    return header.encode() + counted("\n".join([summary, "", *trailers, ""]).encode())
