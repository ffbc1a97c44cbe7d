"""Where the vault is, according to the settings, and where hive keeps what it knows about it."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from hive_common.home import private_dir
from hive_daemon.base.errors import HiveError
from hive_daemon.base.settings import Settings
from hive_daemon.vault.history.git import GitError, Repository, belongs_to_outer, run_git
from hive_daemon.vault.notes.edits import Note
from hive_daemon.vault.notes.folder import Folder, is_hidden
from hive_daemon.vault.search.exclusion import Exclusion
from hive_daemon.vault.settings import ENCODING, EXCLUDE, VAULT


class VaultLocation:
    def __init__(self, home: Path, settings: Settings) -> None:
        root = Path(os.path.realpath(home / os.path.expanduser(settings[VAULT] or "vault")))
        self.home = Path(os.path.realpath(home))
        self.state = self.home / "vault-state"
        self.folder = Folder(root)
        self.name = "" if root == Path(os.path.realpath(home / "vault")) else str(root)
        """Its key in the database: its folder, or "" for the one in the home, which may move."""
        self.code_page = settings[ENCODING]
        self.exclusion = Exclusion(root, settings[EXCLUDE])
        self.has_git = shutil.which("git") is not None
        self._repository_tops = [str(folder) for folder in (root, *(root.parents if self.name else ()))]
        """Where its repository may be, nearest first. The vault in the home has its own."""

    def prepare(self) -> None:
        """Create what is hive's to create. Any of it may be removed at any time, so every call does this."""
        if not os.path.isdir(self.folder.root):
            self.check_folder()
            self.folder.root.mkdir(exist_ok=True)
        private_dir(self.state)

    def check_folder(self) -> None:
        root = self.folder.root
        if self.name and not root.is_dir():
            raise HiveError(
                "not_found",
                f"The `vault` setting names {root}, which is not a folder. "
                "Create or mount it, or change the setting.",
            )

    def check_settings(self) -> None:
        root = self.folder.root
        if self.home.is_relative_to(root) and not is_hidden("/".join(self.home.relative_to(root).parts)):
            raise HiveError(
                "invalid",
                f"The `vault` setting names {root}, which holds hive's home and its token. "
                "Choose another folder.",
            )
        try:
            "a".encode(self.code_page)
        except LookupError:
            raise HiveError(
                "invalid", "The `vault_encoding` setting is not a known encoding. Use a name such as cp1251."
            ) from None

    def try_git(self) -> None:
        """Blocking. On a Mac without the developer tools, `git` only offers them in a dialog, and fails."""
        try:
            self.has_git = self.has_git and bool(run_git(self.state, "--version"))
        except GitError:
            self.has_git = False
        self.exclusion.ask_git = self.has_git

    def repository(self) -> Repository | None:
        """Blocking. The vault's own or, for a user's folder, the one around it. None until there is one."""
        root = self.folder.root
        found = (root / ".git").exists() or (self.name and belongs_to_outer(root))
        return Repository(root) if found else None

    def git_dir(self) -> str | None:
        """It runs no git and makes no `Path`, so every call can afford it."""
        for top in self._repository_tops:
            if os.path.isdir(found := os.path.join(top, ".git")):
                return found
            with contextlib.suppress(OSError), open(found, "rb") as pointer:
                return os.path.join(top, os.fsdecode(pointer.read()).removeprefix("gitdir:").strip())
        return None

    def checkout(self) -> list[int]:
        """Changes when the folder is replaced, and when git switches, pulls or resets."""
        marks = []
        with contextlib.suppress(OSError):
            marks.append(os.stat(self.folder.root).st_ino)
            if git_dir := self.git_dir():
                for name in ("ORIG_HEAD", "HEAD"):
                    if os.access(file := f"{git_dir}/{name}", os.F_OK):
                        marks.append(os.stat(file).st_mtime_ns)
        return marks

    def searched_files(self, scope: str = "") -> Iterator[tuple[str, os.DirEntry[str]]]:
        files = self.folder.walk(scope, skips=self.exclusion.covers_folder)
        return (file for file in files if not self.exclusion.covers(file[0]))

    def note(self, path: str) -> Note:
        return Note(path, self.folder.read(path), self.code_page)
