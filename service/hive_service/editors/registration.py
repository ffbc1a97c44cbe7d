"""Adds hive to an editor's settings and takes it out again.

A change is planned without touching the disk, read back to prove that nothing else in the file
changed, and only then applied.
"""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from hive_service import files
from hive_service.editors import jsonc, toml
from hive_service.editors.catalog import Editor
from hive_service.editors.entry import ENTRY_NAME, ShimCommand
from hive_service.errors import SetupError

Action = Literal["add", "update", "replace", "remove", "none"]


@dataclass(frozen=True)
class Change:
    """One file's bytes before and after. None stands for no file."""

    file: Path
    action: Action
    before: bytes | None
    after: bytes | None
    spent_backup: Path | None = None
    """The backup that this change puts back in place."""

    @classmethod
    def none(cls, file: Path, data: bytes | None) -> "Change":
        return cls(file, "none", data, data)

    def apply(self) -> Path | None:
        """Make the change, and return the backup if one was made."""
        if self.action == "none":
            return None
        backup = None
        if self.before is not None and self.after is not None and not self.spent_backup:
            backup = files.back_up(self.file, self.before)
        if files.read(self.file) != self.before:
            raise SetupError("another program changed it just now; run the command again")
        if self.after is None:
            self.file.resolve().unlink()
        else:
            files.write(self.file, self.after)
        if self.spent_backup:
            self.spent_backup.unlink()
        return backup


class EditorSettings(files.TextFile):
    """One version of an editor's settings file."""

    def __init__(self, editor: Editor, data: bytes | None) -> None:
        super().__init__(data)
        self.editor = editor
        self._syntax = toml if editor.file.suffix == ".toml" else jsonc
        self.values: dict[str, Any] = self._syntax.parse(self.text)
        self.servers = self.values.get(editor.section, {})
        if not isinstance(self.servers, dict):
            raise SetupError(f'its "{editor.section}" is not a table of servers')
        self.entry: Any = self.servers.get(ENTRY_NAME)
        self.launch = ShimCommand.from_entry(self.entry)

    @classmethod
    def load(cls, editor: Editor) -> "EditorSettings":
        return cls(editor, files.read(editor.file))

    @property
    def is_turned_off(self) -> bool:
        """Whether the user has disabled an entry of ours."""
        return bool(self.launch) and (
            self.entry.get("enabled") is False or self.entry.get("disabled") is True
        )

    def with_launch(self, launch: ShimCommand) -> "EditorSettings":
        """With an entry for `launch`. What the user added to an entry of ours is kept."""
        argv = launch.argv
        fields = {"command": argv} if self.editor.command_is_list else {"command": argv[0], "args": argv[1:]}
        if self.launch is None:
            return self.with_entry({**self.editor.defaults, **fields})
        text = self.text
        for key, value in fields.items():
            if self.entry.get(key) != value:
                text = self._syntax.assign(text, [self.editor.section, ENTRY_NAME, key], value)
        return self._checked(text, {**self.entry, **fields})

    def with_entry(self, entry: object) -> "EditorSettings":
        """None takes the entry out."""
        text, keys = self.text, [self.editor.section, ENTRY_NAME]
        text = self._syntax.remove(text, keys) if entry is None else self._syntax.assign(text, keys, entry)
        return self._checked(text, entry)

    def _checked(self, text: str, entry: object) -> "EditorSettings":
        with contextlib.suppress(SetupError):
            edited = EditorSettings(self.editor, self.encode(text))
            if edited.entry == entry and edited._others() == self._others():
                return edited
        raise SetupError("its layout cannot be edited safely")

    def _others(self) -> dict[str, Any]:
        return self.values | {self.editor.section: self.servers | {ENTRY_NAME: None}}


def plan_registration(editor: Editor, launch: ShimCommand, *, replace_foreign: bool = False) -> Change:
    """The change after which `editor` starts the shim."""
    settings = EditorSettings.load(editor)
    action: Action = "update" if settings.launch else "add" if settings.entry is None else "replace"
    if action == "replace" and not replace_foreign:
        raise SetupError(f'another server is already named "{ENTRY_NAME}"; rename it, or pass --replace')
    options = settings.launch.options if settings.launch else ()
    if editor.options and not any(word.startswith(editor.options[0]) for word in options):
        options += editor.options
    after = settings.with_launch(replace(launch, options=options)).data
    if after == settings.data:
        return Change.none(editor.file, after)
    files.require_writable(editor.file)
    return Change(editor.file, action, settings.data, after)


def plan_removal(editor: Editor, home: Path) -> Change:
    """The change that undoes the registration for `home`, and keeps the edits made since."""
    data = files.read(editor.file)
    # A file that setup refused to touch must not fail the undoing too.
    if not data or ENTRY_NAME.encode(files.TextFile(data).codec) not in data:
        return Change.none(editor.file, data)
    settings = EditorSettings(editor, data)
    if settings.launch is None or settings.launch.home not in (None, str(home)):
        return Change.none(editor.file, data)
    files.require_writable(editor.file)
    original, backup = _before_registration(editor)
    if original.with_launch(settings.launch).data == data:
        return Change(editor.file, "remove", data, original.data, backup)
    return Change(editor.file, "remove", data, settings.with_entry(original.entry).data)


def _before_registration(editor: Editor) -> tuple[EditorSettings, Path | None]:
    for backup in reversed(files.backups(editor.file)):
        with contextlib.suppress(SetupError):
            settings = EditorSettings(editor, files.read(backup))
            if settings.launch is None:
                return settings, backup
    return EditorSettings(editor, None), None
