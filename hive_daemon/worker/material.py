"""Fetches what a task names, by the same tools as its caller would. All of it is masked, notes too."""

import dataclasses
from typing import Any

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.capability import Context
from hive_daemon.worker.tools import Delegation

INPUT_MAX_CHARS = 400_000
_PATHS_MAX = 50


async def gather(context: Context, call: Call[Delegation]) -> str:
    """The text for the model. The task comes last, where a small model heeds it best."""
    args, caller = call.args, call.caller
    if not args.prompt.strip():
        raise HiveError("invalid", "`prompt` is empty. Say what the worker should do.")
    if len(args.paths) > _PATHS_MAX:
        raise HiveError("too_large", f"A task takes at most {_PATHS_MAX} notes. Split it.")
    # The caller has not seen this output, so its own read position must stay. No model counts as a person.
    hello = dataclasses.replace(caller.hello, transport="stdio")
    reader = dataclasses.replace(caller, id="worker", hello=hello)
    parts: list[str] = []

    async def read(tool: str, **arguments: Any) -> Result:
        result = await context.ask(tool, arguments, reader)
        result.facts.pop("applied", None)
        return result.checked()

    def add(title: str, result: Result) -> None:
        parts.append(f"=== {title} ===\n{result.body}\n=== end ===")
        if result.facts.get("omitted") or sum(map(len, parts)) + len(args.prompt) > INPUT_MAX_CHARS:
            raise _too_much(f"With the {title}, the input")

    if len(args.prompt) > INPUT_MAX_CHARS:
        raise _too_much("The prompt")
    for path in args.paths:
        add(f"note {path}", await read("vault_read", path=path, max_chars=INPUT_MAX_CHARS))
    if args.terminal or args.id:
        place: dict[str, Any] = {"id": args.id}
        if not args.id:
            latest = (await read("terminal_history", terminal=args.terminal, limit=1)).facts["commands"]
            place = {"id": latest[0]["id"]} if latest else {"cursor": 0}
        output = await read("terminal_read", terminal=args.terminal, max_chars=INPUT_MAX_CHARS, **place)
        code = output.facts.get("exit_code")
        ending = "that has not ended" if code is None else f"with exit code {code}"
        add(f"output of a command {ending}", output)
    return context.guard.mask("\n\n".join([*parts, args.prompt]))


def _too_much(what: str) -> HiveError:
    return HiveError(
        "too_large",
        f"{what} is more than {INPUT_MAX_CHARS:,} characters, and nothing was sent. Name fewer notes, or "
        "filter the output with terminal_read's `grep`.",
    )
