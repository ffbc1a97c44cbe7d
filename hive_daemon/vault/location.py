"""Where the vault is, according to the settings, and where hive keeps what it knows about it."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from hive_common.home import private_dir
from hive_daemon.base.errors import HiveError
from hive_daemon.base.settings import Settings
from hive_daemon.vault.history.git import git_dir_among
from hive_daemon.vault.notes.edits import Note
from hive_daemon.vault.notes.folder import Folder, is_hidden
from hive_daemon.vault.search.exclusion import Exclusion
from hive_daemon.vault.settings import ENCODING, EXCLUDE, VAULT


@dataclass(frozen=True)
class VaultLocation:
    home: Path
    folder: Folder
    name: str
    """Its key in the database: its folder, or "" for the one in the home, which may move."""
    code_page: str
    exclusion: Exclusion

    @classmethod
    def locate(cls, home: Path, settings: Settings) -> Self:
        root = Path(os.path.realpath(home / os.path.expanduser(settings[VAULT] or "vault")))
        name = "" if root == Path(os.path.realpath(home / "vault")) else str(root)
        exclusion = Exclusion(root, settings[EXCLUDE])
        return cls(Path(os.path.realpath(home)), Folder(root), name, settings[ENCODING], exclusion)

    @cached_property
    def state(self) -> Path:
        return self.home / "vault-state"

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

    def git_dir(self) -> str | None:
        return git_dir_among(self._repository_tops)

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

    @cached_property
    def _repository_tops(self) -> list[str]:
        """Where its repository may be, nearest first. The vault in the home has its own."""
        root = self.folder.root
        return [str(folder) for folder in (root, *(root.parents if self.name else ()))]
