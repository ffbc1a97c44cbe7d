"""A tool's declaration: the one source of its schema, validation, reference page and typed arguments.

    @TOOLS.declare("terminal_read", read_only=True)
    class Read(Arguments):
        '''Read output.'''

        terminal: str
        grep: Annotated[str | None, Spec("Regex: only these lines")] = None
        timeout_s: Timeout = 0

The docstring is what a model reads. The handler takes a `Call[Read]`, and reads `call.args.grep`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from hive_daemon.base.errors import HiveError

Kind = Literal["string", "integer", "number", "boolean", "array", "object"]
"""Arrays hold strings, and objects map strings to strings."""

MAX_TIMEOUT_S = 3600

# A kind's annotation, the types that its values may have, and its name in an error.
_KINDS: dict[Kind, tuple[object, tuple[type, ...], str]] = {
    "string": (str, (str,), "a string"),
    "integer": (int, (int,), "a whole number"),
    "number": (float, (int, float), "a number"),
    "boolean": (bool, (bool,), "true or false"),
    "array": (Sequence, (list,), "a list of strings"),
    "object": (Mapping, (dict,), "an object of strings"),
}
_KIND_OF = {annotation: kind for kind, (annotation, _, _) in _KINDS.items()}
# Gemini CLI adds this property to every schema, so models send it.
_ADDED_BY_EDITORS = frozenset({"wait_for_previous"})


class Arguments:
    """Each annotation of a subclass is a parameter, which is required unless it has a default.

    Its type is `str`, `int`, `float`, `bool`, `Sequence[str]`, `Mapping[str, str]` or a `Literal` of
    strings, perhaps `| None`.
    """


A_co = TypeVar("A_co", bound=Arguments, covariant=True)


@dataclass(frozen=True, slots=True)
class Spec:
    """What a parameter's type does not say."""

    description: str = ""
    """Costs tokens in every conversation: leave it empty where the name says it all."""
    minimum: float | None = None
    maximum: float | None = None
    added: bool = False
    """Set for a parameter that the tool lacked in release 0.1.0. While it has its default it is left out
    of `Call.arguments`, so an older node still takes the call and a stored fingerprint still matches."""


Timeout = Annotated[float, Spec(minimum=0, maximum=MAX_TIMEOUT_S)]
MaxChars = Annotated[int, Spec(minimum=1, maximum=4_000_000)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Param(Spec):
    name: str
    kind: Kind
    required: bool
    default: Any
    choices: tuple[str, ...]

    @classmethod
    def declared(cls, owner: type[Arguments], name: str, hint: Any) -> "Param":
        spec = Spec()
        while get_origin(hint) in (Annotated, Union, UnionType):
            inner, *rest = (part for part in get_args(hint) if part is not NoneType)
            hint, spec = inner, rest[-1] if rest else spec
        choices = get_args(hint) if get_origin(hint) is Literal else ()
        kind = "string" if choices else _KIND_OF[get_origin(hint) or hint]
        required, default = not hasattr(owner, name), getattr(owner, name, None)
        return cls(**asdict(spec), name=name, kind=kind, required=required, default=default, choices=choices)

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
        _, types, expected = _KINDS[self.kind]
        if type(value) not in types or (isinstance(value, float) and not math.isfinite(value)):
            raise self._refusal(expected)
        if isinstance(value, str | list | dict):
            self._check_strings(value, expected)
        if self.choices and value not in self.choices:
            raise self._refusal("one of " + ", ".join(self.choices))
        if self.minimum is not None and value < self.minimum:
            raise self._refusal(f"at least {self.minimum}")
        if self.maximum is not None and value > self.maximum:
            raise self._refusal(f"at most {self.maximum}")
        return value

    def _check_strings(self, value: str | list[Any] | dict[str, Any], expected: str) -> None:
        if isinstance(value, dict):
            value = [*value, *value.values()]
        for text in [value] if isinstance(value, str) else value:
            if not isinstance(text, str):
                raise self._refusal(expected)
            try:
                text.encode()
            except UnicodeEncodeError:
                raise self._refusal("valid Unicode, with no lone surrogate") from None

    def _refusal(self, expected: str) -> HiveError:
        return HiveError("invalid", f"`{self.name}` must be {expected}.")


@dataclass(frozen=True)
class Tool:
    name: str
    description: str
    takes: type[Arguments] = Arguments
    read_only: bool = False
    destructive: bool = False
    consumes: bool = False
    """For a read-only tool that moves the caller's read position, so that a retry needs the first result."""
    listed: bool = True
    """False for a tool that serves the command line or the web page and would only cost a model tokens."""
    closed_world: bool = False
    """It reaches nothing outside hive. Without this hint Codex asks the user before a harmless change."""
    always_loaded: bool = False
    """For the few main tools. Of the others, Claude Code shows the model only the names at first."""
    linkable: bool = False
    """Whether a linked node may call it."""
    in_vault: bool = False
    """It goes to the `vault_node`, and only the links in `link_vault` may call it."""
    works_on_full_disk: bool = False
    """The owner of its effect drops repeats without the database, so its claim may wait in memory."""

    @cached_property
    def params(self) -> tuple[Param, ...]:
        hints = get_type_hints(self.takes, include_extras=True)
        return tuple(Param.declared(self.takes, name, hint) for name, hint in hints.items())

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
        if self.closed_world:
            hints["openWorldHint"] = False
        return {
            "name": self.name,
            "description": self.description,
            "inputSchema": schema,
            "annotations": hints,
            **({"_meta": {"anthropic/alwaysLoad": True}} if self.always_loaded else {}),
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
            value = param.default if value is None else param.check(value)
            if not (param.added and value == param.default):
                values[param.name] = value
        return values

    def bind(self, values: Mapping[str, Any]) -> Any:
        """What `validate` returned, as an instance of `takes`."""
        bound = self.takes()
        vars(bound).update({param.name: param.default for param in self.params}, **values)
        return bound


class Tools(list[Tool]):
    """A capability's tools, in the order in which they are declared. `flags` are fields of `Tool`."""

    def __init__(self, **flags: bool) -> None:
        self._common_flags = flags

    def declare(self, name: str, **flags: bool) -> Callable[[type[A_co]], type[A_co]]:
        def add(takes: type[A_co]) -> type[A_co]:
            description = " ".join((takes.__doc__ or "").split())
            self.append(Tool(name, description, takes, **self._common_flags, **flags))
            return takes

        return add
