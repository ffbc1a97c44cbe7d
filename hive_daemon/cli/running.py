"""What `hive run` does: start a command, show its output, pass on answers and Ctrl-C."""

from __future__ import annotations

import contextlib
import shlex
import sys

from hive_daemon.base.errors import HiveError
from hive_daemon.cli import output
from hive_daemon.cli.connection import Hive, connect
from hive_daemon.cli.redirections import Redirections, Stranded
from hive_daemon.cli.stdin import Answers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from hive_common.home import StrPath
    from hive_daemon.base.results import Result

_PAGE_WAIT_S = 0.25
_NO_EXIT_CODE = 125
_INTERRUPTED = 130


def run_command(
    home: StrPath,
    command: Sequence[str],
    terminal: str | None = None,
    cwd: str | None = None,
    node: str | None = None,
    *,
    raw: bool = False,
) -> int:
    """Returns the code to exit with."""
    where = node or (terminal or "").rpartition(":")[0] or None
    with connect(home) as hive, Redirections(home, where) as redirections:
        line = redirections.raw(command_line(command)) if raw else command_line(command)
        stdin = redirections.input_path()
        started = hive.call(
            "terminal_start", command=line, stdin=stdin, terminal=terminal, cwd=cwd, node=node
        )
        if hint := started.facts.get("hint"):
            output.remark(hint)
        answers = Answers(enabled=stdin is None)
        try:
            return _follow(hive, started.facts, answers, redirections)
        except (BrokenPipeError, Stranded):
            # Nobody reads any more, as after `| head`, and the command gets no SIGPIPE to tell it so.
            with contextlib.suppress(HiveError):
                hive.call("terminal_close", terminal=started.facts["terminal"], signal=terminal and "INT")
            raise
        finally:
            answers.expect(password=False)


def command_line(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else shlex.join(words)


def pages(hive: Hive, cursor: int, **arguments: Any) -> Iterator[Result]:
    while True:
        page = hive.call("terminal_page", cursor=cursor, **arguments)
        yield page
        if not page.facts.get("more"):
            return
        cursor = page.facts["cursor"]


def _follow(hive: Hive, started: dict[str, Any], answers: Answers, redirections: Redirections) -> int:
    """Show a command's output to its end, and return the code to exit with."""
    import signal  # Not at the top: by now the shell is starting, so the wait costs nothing.

    terminal, interrupts, forwarded, remarks = started["terminal"], [], False, set()
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: interrupts.append(True))
    attach = f"`hive attach {shlex.quote(terminal)}`"
    prompted = False
    for page in pages(
        hive, started["cursor"], terminal=terminal, ticket=started["ticket"], timeout_s=_PAGE_WAIT_S
    ):
        page.body = answers.without_echo(page.body)
        asks, remark = page.facts["state"] == "waiting_input", page.facts.get("hint")
        answerable = asks and page.facts.get("more") and answers.possible
        answers.expect(password=bool(answerable and page.facts.get("password")))
        show(page)
        prompted = not page.body.endswith("\n") if page.body else prompted
        if answerable:
            unasked = sys.stdin.isatty() and not prompted
            remark = _answer(hive, terminal, answers) or (
                unasked and f"Type a line of input, or use {attach}."
            )
        elif asks and not remark:
            remark = f"The command waits for input. Answer it with {attach}."
        remark = remark or redirections.remark(page.body, "binary" in page.facts)
        if remark and remark not in remarks:
            remarks.add(remark)
            output.remark(remark)
        if len(interrupts) > 1:
            output.remark(f"The command goes on. {attach} shows it.")
            return _INTERRUPTED
        if interrupts and not forwarded and page.facts["state"] in ("running", "waiting_input"):
            forwarded = True
            hive.call("terminal_close", terminal=terminal, signal="INT")
    if not forwarded:
        redirections.finish()
    return int(page.facts.get("exit_code", _INTERRUPTED if forwarded else _NO_EXIT_CODE))


def _answer(hive: Hive, terminal: str, answers: Answers) -> str | None:
    """Type the next line of input, if there is one. Returns why it was refused."""
    try:
        if text := answers.take():
            hive.call("terminal_send", terminal=terminal, text=text, timeout_s=0)
    except HiveError as error:
        if error.code not in ("held", "too_large", "invalid"):
            raise
        return error.message
    return None


def show(page: Result) -> None:
    if page.facts.get("resync"):
        output.remark("Some output is no longer in the journal.")
    print(output.strip_controls(page.body), end="", flush=True)
