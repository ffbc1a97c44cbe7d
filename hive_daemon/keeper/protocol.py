"""All that a keeper, its clients and the fork server say to each other.

A request is an `Op` with an `id`. Its one answer has the same `id`, and is the op's reply or a `Failure`.
Old keepers meet new clients, so the protocol only grows: a new field has a default, receivers ignore fields
that they do not know, and a keeper refuses an op that it does not know as `unsupported`.
"""

from dataclasses import field
from typing import Literal

from hive_daemon.keeper.values import Op, R, Value

State = Literal["done", "running", "waiting_input", "exited", "lost"]
Restart = Literal["on_failure", "always"]

PERSON = "user"
"""`by` for a command that was typed through a viewer."""
COLS_MAX = 1000
ROWS_MAX = 500


class Launch(Value):
    """What to start. It holds the environment, so it is never written to disk."""

    folder: str
    cwd: str
    env: dict[str, str]
    command: str | None = None
    """A command line, or None for the shell that `env` names."""
    cols: int = 120
    rows: int = 40
    emulator: str = "auto"
    journal_max_bytes: int = 64 * 1024 * 1024
    umask: int | None = None
    """None, as from release 0.1.0, leaves the program that of the core."""
    login: bool | None = None
    """Start the shell as a login shell, and a command through one."""
    exports: dict[str, str] | None = None
    """For a shell to export after its start-up files, which may have changed what `env` gave."""
    by: str | None = None
    """Who started `command`, for the record."""
    approved_by: str | None = None
    wrapper: list[str] | None = None
    """The arguments that start a sandbox, to which the program's are added."""
    restart: Restart | None = None
    """When the keeper starts `command` again. Each run is then a job."""


class RunRequest(Value):
    """A command for a shell."""

    command: str
    cwd: str | None = None
    """A folder to change to first."""
    stdin: str | None = None
    """A file for it to read in place of the terminal, if the shell can arrange that."""
    by: str | None = None
    approved_by: str | None = None
    inside: bool | None = None
    """Run it in the nested shell that is in front. It then travels as a `RunInsideOp`."""


class Job(Value):
    """One command line given to a shell. Its echo is [echo, start) and its output [start, end)."""

    number: int
    echo: int | None = None
    start: int | None = None
    end: int | None = None
    exit_code: int | None = None
    cwd: str | None = None
    """Where it started and, once it is over, where it ended."""
    by: str | None = None
    preceded: int | None = None
    """The cursor after the last output before this job that was more than prompts and echo."""
    withdrawn: bool | None = None
    """It ended without having started."""
    inside: str | None = None
    """The nested shell that it was given to."""
    left: str | None = None
    """The nested shell that ended during it."""

    def has_finished(self, number: int) -> bool:
        """Whether job `number` is over, if this is the latest."""
        return self.number > number or (self.number == number and self.end is not None)


class Status(Value):
    state: State
    end: int = 0
    """The cursor after the last byte of output. It never splits a character or an escape sequence."""
    cols: int = 120
    rows: int = 40
    version: int = 0
    """Grows with every change of output, size, hold or job."""
    pid: int | None = None
    cwd: str | None = None
    command: str | None = None
    exit_code: int | None = None
    job: Job | None = None
    """The latest one, finished or not."""
    shell: str | None = None
    """The name of the terminal's program, if that is a shell."""
    integrated: bool = False
    """Whether that shell reports its prompts and exit codes."""
    starting: bool = False
    """The shell has yet to show its first prompt."""
    password: bool = False
    held: bool = False
    journal_error: str | None = None
    """Why output is not reaching the disk at present."""
    inside: str | None = None
    """The nested shell that is in front, such as `ssh host`. `cwd`, `job` and `state` are then its own."""
    asking: bool | None = None
    """It waits at a question or a password prompt, rather than in a pager, an editor or an idle REPL."""
    listening: bool | None = None
    """It is `running`, idle, and takes keys without showing a prompt, as a watch-mode runner does."""
    screens: list[list[int]] | None = None
    """[start, end] of the last few stretches that full-screen programs drew; [start] if one is open."""
    alert: str | None = None
    """The text of the last desktop notification that the program asked for (OSC 9 or 777)."""
    alert_end: int | None = None
    """The cursor after that request."""
    restart: Restart | None = None

    @property
    def ended(self) -> bool:
        return self.state in ("exited", "lost")


class Receipt(Value):
    """What the first request with some key did. Every repeat of the key gets the same receipt."""

    cursor: int
    job: Job | None = None
    """The job that the request started or typed into."""
    submitted: bool = False
    """The request started that job."""
    echoed: bool = False
    """The program is expected to show the typed lines before its answer."""
    refusal: list[str] | None = None
    """Code and message. A refusal is final too, which lets the caller take the key elsewhere."""
    untyped_lines: int | None = None
    """Of text that is typed line by line, how many lines the program has not been given."""


class Wait(Value):
    """When a wait ends: at the first of the conditions given, and always when the program exits."""

    timeout_s: float | None = None
    version: int | None = None
    """The status is no longer at this version."""
    beyond: int | None = None
    """There is output after this cursor."""
    job: int | None = None
    """The job of this number has finished."""
    asks: Literal["input", "question", "password"] | None = None
    """The program waits for this. A password is a question, and a question is input."""
    quiet_s: float | None = None
    """Nothing was typed or printed for this long, and the program is not at work on its input."""
    prompt: bool = False
    """The shell is at its prompt."""
    alert: bool | None = None
    """The program has asked for a desktop notification."""
    since: int | None = None
    """`asks`, `prompt` and `alert` count only for what comes after this cursor."""


class Grid(Value):
    """The visible screen as text, when the output stood at `cursor`."""

    cursor: int
    cols: int
    rows: int
    lines: list[str] = field(default_factory=list)
    caret: list[int] | None = None
    alternate: bool = False
    selected: list[str] | None = None
    """The texts that stand out by their background."""


class Snapshot(Value):
    """Escape sequences that redraw the terminal as it was when the output stood at `cursor`."""

    data: bytes
    cursor: int
    cols: int
    rows: int


class Outcome(Value):
    status: Status
    receipt: Receipt | None


class ReceiptReply(Value):
    receipt: Receipt | None


class ScreenReply(Value):
    grid: Grid


class TypeReply(Value):
    offset: int


class Variables(Value):
    """What the terminal's own shell exported and where it was, at its last prompt; else as it was started."""

    env: dict[str, str]
    cwd: str


class Failure(Value):
    """A `Refusal`, as it travels."""

    error: str
    message: str


class WindowsFailure(Value):
    """On Windows a new keeper reads a `Launch` as a line of JSON, and answers with this or with `{}`."""

    code: str
    message: str


class KeyedOp(Op[R]):
    """Applied at most once for its key; see `process/receipts.py`."""

    key: str
    issued_at: float


class LaunchOp(Op[Value], op="launch"):
    """The fork server's only op. The new keeper answers it."""

    launch: Launch


class WaitOp(Op[Outcome], op="wait"):
    wait: Wait


class CancelOp(Op[Value], op="cancel"):
    """Has no id and gets no answer, and nor does the request of this id."""

    request: int


class RunOp(RunRequest, KeyedOp[Outcome], op="run"):
    wait: Wait = field(kw_only=True)


class RunInsideOp(RunOp, Op[Outcome], op="run_inside"):
    """An op of its own, since release 0.1.0 would ignore `inside` and run the command in the outer shell."""


class SendOp(KeyedOp[Outcome], op="send"):
    text: str
    keys: list[str]
    wait: Wait
    by: str | None = None
    approved_by: str | None = None


class SignalOp(KeyedOp[Value], op="signal"):
    name: str
    person: bool
    """A person acts even while the terminal is held."""


class ReceiptOp(Op[ReceiptReply], op="receipt"):
    key: str


class VariablesOp(Op[Variables], op="variables"):
    pass


class ScreenOp(Op[ScreenReply], op="screen"):
    pass


class SnapshotOp(Op[Snapshot], op="snapshot"):
    scrollback_rows: int


class ResizeOp(Op[Value], op="resize"):
    cols: int
    rows: int
    person: bool
    key: str | None = None
    """As for a `KeyedOp`. Release 0.1.0 ignores it."""
    issued_at: float | None = None


class RepaintOp(Op[Value], op="repaint"):
    pass


class TypeOp(Op[TypeReply], op="type"):
    viewer: str
    offset: int
    size: tuple[int, int] | None
    data: bytes


class TakeOp(Op[Value], op="take"):
    """Keeps agents out until it is undone, or until its connection ends."""

    taken: bool


class EndOp(Op[Value], op="end"):
    """Answered when the processes are gone."""

    person: bool
    if_idle_s: float | None
