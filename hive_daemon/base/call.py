"""One validated tool call, as its handler sees it."""

import sqlite3
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic

from hive_daemon.base.caller import Caller
from hive_daemon.base.results import Result
from hive_daemon.base.tool import A_co, Tool

Elicit = Callable[[str], Awaitable[bool | None]]
"""Asks the user, in the editor, for a yes or a no. None if that is dismissed; cancel to withdraw it."""


@dataclass(slots=True)
class Call(Generic[A_co]):
    tool: Tool
    arguments: dict[str, Any] = field(repr=False)
    """The arguments as data, to fingerprint or to send to another node. A handler reads `args`."""
    caller: Caller
    key: str
    """32 hex digits, the same for every attempt at this call. It names the call's steps in the store."""
    retry: bool = False
    """Whether another attempt may have come first. One that came first can be overtaken by a later one."""
    waited_s: float = 0
    """How long earlier attempts already waited."""
    activity: str = ""
    """What a waiting handler wants its client's progress display to say."""
    approved_by: str | None = None
    """Where the user approved it, if a rule made hive ask."""
    meta: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """What hive uses of the MCP request's `_meta`; see `hive_common.methods`."""
    elicit: Elicit | None = None
    """None if the caller's editor cannot ask."""
    bookkeeping: Callable[[sqlite3.Connection], object] | None = None
    """Set by a handler, for a write that belongs with the call's result. The two are stored together."""
    ticket: str = field(init=False)
    """Like `key`, but new when an expired key is used again: for owners of effects outside the store."""
    args: A_co = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.ticket, self.args = self.key, self.tool.bind(self.arguments)

    @property
    def timeout_s(self) -> float:
        """What is left of `timeout_s` for this attempt."""
        return max(0.0, float(vars(self.args)["timeout_s"]) - self.waited_s)


Handler = Callable[[Call[Any]], Awaitable[Result]]
