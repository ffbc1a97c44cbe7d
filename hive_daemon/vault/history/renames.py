"""Finds the name that a note had before another program renamed it. Blocking.

Editors rename without telling git, so `git log --follow` would seldom see it. Instead, a note's oldest
known text is compared with the notes that have vanished, whether or not that was ever committed.
"""

import io
import os
import posixpath
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping

from hive_daemon.vault.history.commits import ASIDE
from hive_daemon.vault.history.git import Repository, fields
from hive_daemon.vault.location import VaultLocation
from hive_daemon.vault.notes.folder import MAX_NOTE_BYTES, is_hidden, is_usable, revision_of

_ALIKE = 0.5
_COMMITS_BACK = 50
_MAX_COMPARED = 200
_DELETIONS = ("--raw", "-z", "--no-abbrev", "--no-renames", "--diff-filter=D")


def former_name(
    location: VaultLocation,
    path: str,
    data: bytes,
    first_commit: str,
    waiting: Mapping[str, bytes | None],
    known: Container[str],
) -> str | None:
    """The vanished note, not `known` yet, that shares the most lines with `data`, if that is half of both."""
    repository, lines = location.repository(), _bytes_by_line(data)
    texts = _likely_texts(repository, first_commit, path, data) if repository else {}
    for old, text in waiting.items():
        if text is not None and not os.path.lexists(location.folder.root / old):
            texts[old] = text

    def likeness(old: str) -> float:
        others = _bytes_by_line(texts[old])
        return (lines & others).total() / max(lines.total(), others.total(), 1)

    best = max((old for old in texts if old not in known), key=likeness, default=None)
    return best if best and likeness(best) >= _ALIKE else None


def _vanished(repository: Repository, first_commit: str) -> dict[str, str]:
    """The last blob of each file that is gone, as seen from the first commit of a note, if it has one."""
    head, root = repository.commit_of("HEAD"), repository.top / repository.prefix
    start = first_commit or head
    blobs: dict[str, str] = {}
    if start:
        earlier = repository.run("rev-list", f"--max-count={_COMMITS_BACK}", "--reverse", start, "--")
        blobs |= _deleted(repository, "diff-tree", "--stdin", "-r", "--no-commit-id", stdin=earlier)
    for tree in filter(None, (repository.commit_of(ASIDE), head, start)):
        blobs |= _deleted(repository, "diff-index", tree, "--")
    blobs = {path: blob for path, blob in blobs.items() if not os.path.lexists(root / path)}
    if first_commit:  # A rename that was committed as one holds even if the old name is in use again.
        blobs |= _deleted(repository, "diff-tree", "-r", "--no-commit-id", first_commit, "--")
    return blobs


def _likely_texts(repository: Repository, first_commit: str, path: str, data: bytes) -> dict[str, bytes]:
    """Of as many vanished files as can be compared, the likeliest to have become `path` first."""
    blobs, revision, name = _vanished(repository, first_commit), revision_of(data), posixpath.basename(path)
    paths = sorted(
        blobs, key=lambda old: (not blobs[old].startswith(revision), posixpath.basename(old) != name)
    )
    paths = paths[:_MAX_COMPARED]
    sizes = repository.run(
        "cat-file", "--batch-check=%(objectsize)", stdin=_lines(blobs[old] for old in paths)
    )
    # Texts that are half alike differ in size by a factor of two at most.
    most_bytes = min(MAX_NOTE_BYTES, len(data) / _ALIKE)
    wanted = {
        old: int(size)
        for old, size in zip(paths, sizes.splitlines(), strict=True)
        if size.isdigit() and int(size) <= most_bytes
    }
    output = io.BytesIO(repository.run("cat-file", "--batch=", stdin=_lines(blobs[old] for old in wanted)))
    # Each text stands between two newlines.
    return {old: output.read(size + 2)[1:-1] for old, size in wanted.items()}


def _bytes_by_line(data: bytes) -> Counter[bytes]:
    return Counter({line: len(line) * times for line, times in Counter(data.splitlines()).items()})


def _lines(names: Iterable[str]) -> bytes:
    return "".join(f"{name}\n" for name in names).encode()


def _deleted(
    repository: Repository, diff: str, *arguments: str, stdin: bytes = b""
) -> Iterator[tuple[str, str]]:
    """The vault's files that a diff command finds deleted, each with the blob that it had."""
    records = fields(repository.run(diff, *_DELETIONS, *arguments, stdin=stdin))
    for columns, name in zip(records[::2], records[1::2], strict=True):
        path = name.removeprefix(repository.prefix)
        in_vault = name.startswith(repository.prefix) and is_usable(path) and not is_hidden(path)
        if in_vault and columns.startswith(":100"):
            yield path, columns.split()[2]
