"""A tool's specification: the single source of its schema, its validation and its reference page."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import DEFAULT_MAX_CHARS

Kind = Literal["string", "integer", "number", "boolean", "array", "object"]
"""Arrays hold strings, and objects map strings to strings."""

MAX_TIMEOUT_S = 3600

_TYPES: dict[Kind, tuple[type, ...]] = {
    "string": (str,),
    "integer": (int,),
    "number": (int, float),
    "boolean": (bool,),
    "array": (list,),
    "object": (dict,),
}
_WORDS: dict[Kind, str] = {
    "string": "a string",
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "array": "a list of strings",
    "object": "an object of strings",
}
# Gemini CLI adds this property to every schema, so models send it.
_ADDED_BY_EDITORS = frozenset({"wait_for_previous"})


@dataclass(frozen=True, slots=True)
class Param:
    name: str
    kind: Kind = "string"
    description: str = ""
    """Costs tokens in every conversation: leave it empty where the name says it all."""
    required: bool = False
    default: Any = None
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()

    def schema(self) -> dict[str, Any]:
        # Defaults and bounds stay out: editors strip them, and the error for a bad value gives them.
        schema: dict[str, Any] = {"type": self.kind}
        if self.kind == "array":
            schema["items"] = {"type": "string"}
        if self.kind == "object":
            schema["additionalProperties"] = {"type": "string"}
        if self.choices:
            schema["enum"] = list(self.choices)
        if self.description:
            schema["description"] = self.description
        return schema

    def check(self, value: Any) -> Any:
        if self.kind == "integer" and isinstance(value, float) and value.is_integer():
            value = int(value)
        if type(value) not in _TYPES[self.kind] or (isinstance(value, float) and not math.isfinite(value)):
            raise self._refusal(_WORDS[self.kind])
        if isinstance(value, str | list | dict):
            self._check_strings(value)
        if self.choices and value not in self.choices:
            raise self._refusal("one of " + ", ".join(self.choices))
        if self.minimum is not None and value < self.minimum:
            raise self._refusal(f"at least {self.minimum}")
        if self.maximum is not None and value > self.maximum:
            raise self._refusal(f"at most {self.maximum}")
        return value

    def _check_strings(self, value: str | list[Any] | dict[str, Any]) -> None:
        if isinstance(value, dict):
            value = [*value, *value.values()]
        for text in [value] if isinstance(value, str) else value:
            if not isinstance(text, str):
                raise self._refusal(_WORDS[self.kind])
            try:
                text.encode()
            except UnicodeEncodeError:
                raise self._refusal("valid Unicode, with no lone surrogate") from None

    def _refusal(self, expected: str) -> HiveError:
        return HiveError("invalid", f"`{self.name}` must be {expected}.")


@dataclass(frozen=True, slots=True)
class Tool:
    name: str
    description: str
    params: tuple[Param, ...] = ()
    read_only: bool = False
    destructive: bool = False
    consumes: bool = False
    """For a read-only tool that moves the caller's read position, so that a retry needs the first result."""
    listed: bool = True
    """False for a tool that serves the command line or the web page and would only cost a model tokens."""

    @property
    def keyed(self) -> bool:
        return self.consumes or not self.read_only

    @property
    def waits(self) -> bool:
        """A waiting call is cancelled with its request; any other runs to its end."""
        return any(param.name == "timeout_s" for param in self.params)

    def listing(self) -> dict[str, Any]:
        """This tool's entry in `tools/list`."""
        schema: dict[str, Any] = {"type": "object", "properties": {p.name: p.schema() for p in self.params}}
        if required := [param.name for param in self.params if param.required]:
            schema["required"] = required
        hints = {"readOnlyHint": True} if self.read_only else {"destructiveHint": self.destructive}
        return {
            "name": self.name,
            "description": self.description,
            "inputSchema": schema,
            "annotations": hints,
        }

    def validate(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Every parameter by name, with defaults filled in. A null counts as left out."""
        names = [param.name for param in self.params]
        for name in arguments:
            if name not in names and name not in _ADDED_BY_EDITORS:
                takes = ", ".join(names) or "no arguments"
                raise HiveError("invalid", f"{self.name} has no argument {name[:60]!r}. It takes: {takes}.")
        values = {}
        for param in self.params:
            value = arguments.get(param.name)
            if value is None and param.required:
                raise HiveError("invalid", f"{self.name} needs the argument `{param.name}`.")
            values[param.name] = param.default if value is None else param.check(value)
        return values


def timeout_param(default_s: float, description: str = "") -> Param:
    return Param("timeout_s", "number", description, default=default_s, minimum=0, maximum=MAX_TIMEOUT_S)


MAX_CHARS = Param("max_chars", "integer", default=DEFAULT_MAX_CHARS, minimum=1, maximum=4_000_000)
