"""Turns waiting versions into commits, with plumbing that never touches the work tree. Blocking.

`replay` says what goes on the current branch. The rest goes on a ref of hive's own, where
`vault_history` still finds it. Both refs move in one transaction.
"""

import hashlib
import re
import sys
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from hive_daemon.base.errors import HiveError
from hive_daemon.base.failpoints import failpoint
from hive_daemon.vault.changes import Undone, Version
from hive_daemon.vault.history import stream
from hive_daemon.vault.history.git import GitError, Repository, fields, literal, operation_in
from hive_daemon.vault.history.replay import Replay, carried_over, replay
from hive_daemon.vault.history.stream import Entry
from hive_daemon.vault.notes.folder import Folder, nfc, revision_of

REFS = "refs/hive"
_LATEST = f"{REFS}/latest"
ASIDE = f"{REFS}/aside"
_DRAFT = f"{REFS}/draft"
_PATHS_PER_COMMAND = 24  # Fits the command line of Windows, even with the longest paths.
_ABSENT = Entry()


class Batch:
    """One go at committing. It may be repeated after a crash at any point."""

    def __init__(self, repository: Repository, folder: Folder, versions: Sequence[Version]) -> None:
        """Looks at `HEAD` and then at the notes, so no note is seen as it was before `HEAD` moved."""
        self._git, self._folder = repository, folder
        self._head, self._aside = repository.commit_of("HEAD"), repository.commit_of(ASIDE)
        self._present = {v.path: self._read(v) for v in {v.path: v for v in versions}.values()}
        # Only now, since one that began a moment ago may have stashed what the notes held.
        if operation := operation_in(repository.git_dir):
            raise GitError(f"a {operation} is in progress. Finish or abort it")
        self._versions = versions
        self._paths = sorted(map(_in_git, self._present))
        self._converted: set[str] = set()
        self._blobs: dict[tuple[str, bytes], str] = {}

    def commit(self, sequels: Mapping[str, Container[str | None]]) -> tuple[int, list[Undone]]:
        """How many of the versions are now in git, and the writes that their notes have lost.

        `sequels` has the revisions through which hive alone has taken a note since.
        """
        if done := self._already_committed():
            return done, []
        staged, tree, ignored = self._staged(), self._tree(self._head), self._ignored()
        self._converted = self._find_converted()
        replays = {}
        for path, present in self._present.items():
            name = _in_git(path)
            versions = [replace(v, path=name) for v in self._versions if v.path == path]
            is_ours = (None if present is None else revision_of(present)) in sequels.get(path, ())
            head = self._text(name, tree.get(name, _ABSENT).blob, versions)
            outcome = replay(versions, head, versions[-1].data if is_ours else present)
            replays[name] = Replay(aside=versions, undone=outcome.undone) if name in ignored else outcome
        self._write(replays, tree, staged)
        failpoint("vault.committed")
        return len(self._versions), [undone for outcome in replays.values() for undone in outcome.undone]

    def _read(self, last: Version) -> bytes | None:
        try:
            return self._folder.read(last.path)
        except (HiveError, OSError):
            return last.data

    def _already_committed(self) -> int:
        depth, tips = f"--max-count={len(self._versions) + 200}", filter(None, (self._head, self._aside))
        messages = "".join(self._git.ask("log", depth, "--format=%B", tip, "--") for tip in tips)
        tokens = set(re.findall(rf"^{stream.CHANGE}: (\w+)", messages, re.MULTILINE))
        return max((n for n, version in enumerate(self._versions, 1) if version.token in tokens), default=0)

    def _listing(self, *command: str) -> Iterator[tuple[str, list[str]]]:
        for start in range(0, len(self._paths), _PATHS_PER_COMMAND):
            specs = [literal(self._git.prefix + p) for p in self._paths[start : start + _PATHS_PER_COMMAND]]
            for record in fields(self._git.run(*command, "--", *specs)):
                columns, _, path = record.partition("\t")
                yield path.removeprefix(self._git.prefix), columns.split()

    def _tree(self, commit: str) -> dict[str, Entry]:
        rows = self._listing("ls-tree", "-z", commit) if commit else ()
        return {
            path: Entry(mode if mode == "100755" else _ABSENT.mode, blob)
            for path, (mode, kind, blob) in rows
            if kind == "blob"
        }

    def _staged(self) -> dict[str, str]:
        staged = {}
        for path, (_, blob, stage) in self._listing("ls-files", "-z", "--stage"):
            if stage != "0":
                raise GitError(f"{path} has an unresolved conflict. Resolve it, and `git add` it")
            staged[path] = blob
        return staged

    def _check(self, paths: Sequence[str], *command: str) -> list[str]:
        # The leading ./ keeps a name that starts with a colon from being read as pathspec magic.
        names = "".join(f"./{self._git.prefix}{path}\0" for path in paths).encode()
        records = fields(self._git.run(*command, "-z", "--stdin", stdin=names, ok=(0, 1)))
        return [record.removeprefix(f"./{self._git.prefix}") for record in records]

    def _ignored(self) -> set[str]:
        """Paths that the user keeps out of git, or that belong to a repository inside this one."""

        def is_foreign(path: str) -> bool:
            folders = [self._folder.root / parent for parent in PurePosixPath(path).parents[:-1]]
            return any(folder.is_symlink() or (folder / ".git").exists() for folder in folders)

        foreign = set(filter(is_foreign, self._paths))
        return foreign | set(self._check([p for p in self._paths if p not in foreign], "check-ignore"))

    def _find_converted(self) -> set[str]:
        """Paths that git converts on the way in: for line ends, or with a filter such as encryption."""
        if self._git.ask("config", "core.autocrlf").lower() not in ("", "false"):
            return set(self._paths)
        return set(self._check(self._paths, "check-attr", "--all")[::3])

    def _blob(self, path: str, data: bytes | None, *, store: bool = False) -> str | None:
        if data is None:
            return None
        if path not in self._converted and not store:
            return hashlib.new(self._git.object_format, b"blob %d\0%b" % (len(data), data)).hexdigest()
        if (path, data) not in self._blobs:
            command = ("-c", "core.safecrlf=false", "hash-object", "-w", "--stdin")
            where = f"--path={self._git.prefix}{path}"
            self._blobs[path, data] = self._git.ask(*command, where, stdin=data, ok=(0,))
        return self._blobs[path, data]

    def _text(self, path: str, blob: str | None, versions: Sequence[Version]) -> bytes | None:
        """A blob as it would be in the work tree, where the note has had these versions."""
        for version in versions:
            if self._blob(path, version.data) == blob:
                return version.data
        if blob is None:
            return None
        text = self._git.checked_out(path, blob)
        if path in self._converted:  # The note's own line ends need not be those of a checkout.
            has_returns = b"\r\n" in (versions[0].data or b"")
            return text.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n" if has_returns else b"\n")
        return text

    def _write(self, replays: Mapping[str, Replay], tree: dict[str, Entry], staged: dict[str, str]) -> None:
        aside = [version for outcome in replays.values() for version in outcome.aside]
        commit = aside and self._import(self._aside, aside, self._tree(self._aside))
        moves = [f"update {ASIDE} {commit}"] if commit else []
        if commit := self._import(self._head, [v for o in replays.values() for v in o.branch], tree):
            failpoint("vault.imported")
            # Before the branch moves, or else a commit of the user's in between would undo this one.
            self._update_index(replays, tree, staged)
            moves += self._advance(commit)
        if moves:
            script = "".join(f"{move}\n" for move in [*moves, f"delete {_DRAFT}"]).encode()
            self._git.run("update-ref", "-m", "hive: commit notes", "--stdin", stdin=script)

    def _import(self, parent: str, versions: Sequence[Version], tree: dict[str, Entry]) -> str:
        """The last of the commits of these versions on top of `parent`. Empty if nothing differs."""

        def content(version: Version) -> bytes:
            name, mode = stream.quoted(self._git.prefix + version.path), tree.get(version.path, _ABSENT).mode
            if version.data is None:
                return f"D {name}\n".encode()
            if version.path in self._converted:
                return f"M {mode} {self._blob(version.path, version.data)} {name}\n".encode()
            return f"M {mode} inline {name}\n".encode() + stream.counted(version.data)

        blobs = [(v, self._blob(v.path, v.data)) for v in sorted(versions, key=lambda version: version.id)]
        script = b"".join(stream.commits(_DRAFT, parent, blobs, tree, content))
        command = ("fast-import", "--quiet", "--force", "--done")
        return self._git.ask(*command, stdin=script, ok=(0,)) if script else ""

    def _advance(self, commit: str) -> list[str]:
        """The moves that put a commit on the branch, unless someone else has moved that."""
        moves = [f"update HEAD {commit} {self._head}" if self._head else f"create HEAD {commit}"]
        # After a switch, reset or rebase, hive's earlier commits must outlive their branch.
        latest = self._git.commit_of(_LATEST)
        if latest not in ("", self._head) and self._git.ask("rev-list", "-1", latest, f"^{commit}", "--"):
            moves.append(f"update {REFS}/kept/{latest} {latest}")
        return [*moves, f"update {_LATEST} {commit}"]

    def _update_index(
        self, replays: Mapping[str, Replay], tree: dict[str, Entry], staged: dict[str, str]
    ) -> None:
        """Bring the user's index along. What they have staged stays staged."""
        if self._staged() != staged or self._git.commit_of("HEAD") != self._head:
            raise GitError("another git command came in between")
        lines = []
        for path, outcome in replays.items():
            if not outcome.branch:
                continue
            entry, blob = tree.get(path, _ABSENT), staged.get(path)
            if blob == entry.blob or any(self._blob(path, v.data) == blob for v in outcome.branch):
                blob = self._blob(path, outcome.branch[-1].data)
            elif text := self._text(path, blob, outcome.branch):
                blob = self._blob(path, carried_over(outcome.applied, text), store=True)
            nothing = "00" * hashlib.new(self._git.object_format).digest_size
            lines.append(f"{f'{entry.mode} {blob}' if blob else f'0 {nothing}'}\t{self._git.prefix}{path}\0")
        self._git.run("update-index", "-z", "--index-info", stdin="".join(lines).encode())


def _in_git(path: str) -> str:
    """On macOS git composes the names that it finds on disk."""
    return nfc(path) if sys.platform == "darwin" else path
