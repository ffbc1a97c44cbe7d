"""How the declarations of `protocol.py` become frames, and frames become them again."""

import dataclasses
from typing import Any, ClassVar, Generic, Self, TypeVar, dataclass_transform, get_args

# Only names that release 0.1.0 has: its core may import this file after an upgrade, with its own `wire`.
from hive_daemon.keeper.wire import Fields, Frame, encode


@dataclass_transform(field_specifiers=(dataclasses.field,))
class Value:
    """Each subclass is a dataclass that travels as a JSON object. A field `data` is the frame's raw bytes."""

    _names: ClassVar[set[str]] = set()
    _required: ClassVar[set[str]] = set()
    _nested: ClassVar[dict[str, "type[Value]"]] = {}
    """The fields that hold a value in turn, each with its class."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        declared: Any = dataclasses.dataclass(cls)
        hints = {item.name: item.type for item in dataclasses.fields(declared)}
        cls._names, cls._required = set(hints), {name for name in hints if not hasattr(cls, name)}
        cls._nested = {name: kind for name, hint in hints.items() if (kind := _kind(hint))}

    @classmethod
    def load(cls, fields: Fields) -> Self:
        known = fields.copy()
        for name in fields.keys() - cls._names:
            del known[name]
        for name, kind in cls._nested.items():
            if known.get(name) is not None:
                known[name] = kind.load(known[name])
        return cls(**known)

    def dump(self) -> Fields:
        """None is left out, except in a field that has no default."""
        required = self._required
        fields = {name: item for name, item in vars(self).items() if item is not None or name in required}
        for name in self._nested:
            if fields.get(name) is not None:
                fields[name] = fields[name].dump()
        return fields

    @classmethod
    def unpack(cls, frame: Frame) -> Self:
        return cls.load({**frame.fields, "data": frame.payload})

    def pack(self, request_id: int | None) -> bytes:
        fields = self.dump() if request_id is None else {"id": request_id, **self.dump()}
        data = fields.pop("data", b"")
        return encode(fields, data)


def _kind(hint: Any) -> type[Value] | None:
    options = (hint, *get_args(hint))
    return next((kind for kind in options if isinstance(kind, type) and issubclass(kind, Value)), None)


R = TypeVar("R", bound=Value, covariant=True)
OPS: dict[str, "type[Op[Value]]"] = {}


class Op(Value, Generic[R]):
    """A request whose reply is an `R`. A bare `Value` is an empty reply."""

    op: ClassVar[str]
    reply: ClassVar[type[R]]

    def __init_subclass__(cls, op: str | None = None) -> None:
        super().__init_subclass__()
        if op:
            cls.op, cls.reply, OPS[op] = op, get_args(vars(cls)["__orig_bases__"][-1])[0], cls

    def dump(self) -> Fields:
        return {"op": self.op, **super().dump()}
