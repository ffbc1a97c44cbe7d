"""One version of a JSON file that lists hooks by event, and the edits that hive makes to it."""

import json
import re
from collections.abc import Iterator
from typing import Any

from hive_service import files
from hive_service.editors import jsonc
from hive_service.errors import SetupError

OURS = re.compile(r"""\bhive(?:\.exe)?["']? hook [a-z-]+ --home """)
"""Finds the command of a hook that `hive setup` wrote."""

Entries = dict[str, list[dict[str, Any]]]


class HooksFile(files.TextFile):
    def __init__(self, data: bytes | None) -> None:
        super().__init__(data)
        self.values = jsonc.parse(self.text)
        self.events = self.values.get("hooks", {})
        if not isinstance(self.events, dict):
            raise SetupError('its "hooks" is not a table of events')

    def ours(self) -> Iterator[tuple[list[str], str]]:
        """The place of each of hive's hooks under "hooks", with its command."""
        return ((keys, command) for keys, command in self._commands() if OURS.search(command))

    def with_entries(self, wanted: Entries, defaults: dict[str, Any]) -> "HooksFile":
        found = [(event, entry) for event in wanted for entry in wanted[event] if entry in self._list(event)]
        if len(found) == len(list(self.ours())) == sum(map(len, wanted.values())):
            return self
        rest = self.without_ours()
        text = rest.text
        for key in defaults.keys() - rest.values.keys():
            text = jsonc.assign(text, [key], defaults[key])
        for event, added in wanted.items():
            if event not in rest.events:
                text = jsonc.assign(text, ["hooks", event], added)
                continue
            for index, entry in enumerate(added, len(rest._list(event))):
                text = jsonc.assign(text, ["hooks", event, str(index)], entry)
        events = rest.events | {event: rest._list(event) + wanted[event] for event in wanted}
        return self._checked(text, defaults | rest.values | {"hooks": events})

    def without_ours(self) -> "HooksFile":
        """What held nothing but a hook of hive's goes with it."""
        edited = self
        while found := next(edited.ours(), None):
            keys, expected = ["hooks", *found[0]], json.loads(json.dumps(edited.values))
            while len(keys) > 1 and (len(_at(expected, keys[:-1])) == 1 or keys[3:] == ["hooks"]):
                keys.pop()
            del _at(expected, keys[:-1])[int(keys[-1]) if len(keys) in (3, 5) else keys[-1]]
            edited = edited._checked(jsonc.remove(edited.text, keys), expected)
        return edited

    def _list(self, event: str) -> list[Any]:
        if not isinstance(listed := self.events.get(event, []), list):
            raise SetupError(f'its "{event}" is not a list of hooks')
        return listed

    def _commands(self) -> Iterator[tuple[list[str], str]]:
        for event, listed in self.events.items():
            for index, entry in _objects(listed):
                yield [event, index], str(entry.get("command"))
                for inner, hook in _objects(entry.get("hooks")):
                    yield [event, index, "hooks", inner], str(hook.get("command"))

    def _checked(self, text: str, expected: dict[str, Any]) -> "HooksFile":
        if (edited := HooksFile(self.encode(text))).values != expected:
            raise SetupError("its layout cannot be edited safely")
        return edited


def _objects(value: object) -> list[tuple[str, dict[str, Any]]]:
    items = value if isinstance(value, list) else []
    return [(str(index), item) for index, item in enumerate(items) if isinstance(item, dict)]


def _at(value: Any, keys: list[str]) -> Any:
    for key in keys:
        value = value[int(key) if isinstance(value, list) else key]
    return value
