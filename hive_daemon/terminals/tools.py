"""The terminal tools, as a model sees them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

from hive_daemon.base.results import DEFAULT_MAX_CHARS
from hive_daemon.base.tool import MAX_TIMEOUT_S, Arguments, MaxChars, Spec, Timeout, Tool
from hive_daemon.keeper.protocol import COLS_MAX, ROWS_MAX

_CURSOR_MAX = 2**62

Node = Annotated[str | None, Spec("A linked machine")]
Until = Annotated[str | None, Spec("Regex to wait for")]
AddedUntil = Annotated[str | None, Spec("Regex to wait for", added=True)]
Cursor = Annotated[int, Spec(minimum=0, maximum=_CURSOR_MAX)]
Cols = Annotated[int, Spec(minimum=2, maximum=COLS_MAX)]
Rows = Annotated[int, Spec(minimum=1, maximum=ROWS_MAX)]


class OnTerminal(Arguments):
    terminal: str


class RunCommand(Arguments):
    command: str
    terminal: Annotated[str | None, Spec("Name, opened if missing. Default: your own shell")] = None
    cwd: str | None = None
    inside: Annotated[bool, Spec("In the ssh, su or docker shell that is in front there", added=True)] = False
    node: Node = None
    until: AddedUntil = None
    timeout_s: Timeout = 25
    max_chars: MaxChars = DEFAULT_MAX_CHARS


class StartCommand(Arguments):
    command: str
    terminal: str | None = None
    cwd: str | None = None
    node: Node = None
    stdin: Annotated[str | None, Spec("A file or FIFO to read")] = None


class OpenTerminal(Arguments):
    name: str | None = None
    command: str | None = None
    cwd: str | None = None
    env: Mapping[str, str] | None = None
    cols: Cols = 120
    rows: Rows = 40
    node: Node = None
    until: AddedUntil = None
    timeout_s: Annotated[float, Spec(minimum=0, maximum=MAX_TIMEOUT_S, added=True)] = 25
    restart: Annotated[
        Literal["never", "on_failure", "always"], Spec("always: also after a reboot", added=True)
    ] = "never"


class SendInput(OnTerminal):
    text: Annotated[str, Spec("End it with a newline to enter it")] = ""
    keys: Annotated[Sequence[str], Spec('Such as ["Enter"], ["C-c"], ["Escape","Up"]')] = ()
    until: Until = None
    timeout_s: Timeout = 25
    max_chars: MaxChars = DEFAULT_MAX_CHARS


class ReadOutput(OnTerminal):
    terminal: str = ""
    id: Annotated[str | None, Spec("A command's: only its output and exit code", added=True)] = None
    cursor: Cursor | None = None
    end: Annotated[int | None, Spec("Cursor to stop at", minimum=0, maximum=_CURSOR_MAX)] = None
    until: Until = None
    grep: Annotated[str | None, Spec("Regex: only these lines")] = None
    timeout_s: Timeout = 0
    max_chars: MaxChars = DEFAULT_MAX_CHARS


class ReadPage(OnTerminal):
    cursor: Cursor = 0
    ticket: str | None = None
    timeout_s: Timeout = 0


class ResizeTerminal(OnTerminal):
    cols: Cols
    rows: Rows


class ListTerminals(Arguments):
    all: Annotated[bool, Spec("Closed ones too")] = False


class ListCommands(Arguments):
    terminal: Annotated[str | None, Spec("Default: all of this project; * for all projects")] = None
    failed: bool = False
    query: Annotated[str | None, Spec("Text in the command")] = None
    limit: Annotated[int, Spec(minimum=1, maximum=1000)] = 20


class OnCommand(OnTerminal):
    id: str


class CloseTerminal(OnTerminal):
    signal: str | None = None


class RenameTerminal(OnTerminal):
    name: str


class TagTerminal(OnTerminal):
    add: Sequence[str] = ()
    remove: Sequence[str] = ()


TOOLS = (
    Tool(
        "terminal_run",
        "Run a command in a persistent shell (cd and variables last) and get its output and exit code. "
        "After timeout_s (25) it keeps running: wait with terminal_read, or be messaged when it ends. "
        "If state is waiting_input, answer with terminal_send.",
        RunCommand,
        always_loaded=True,
        destructive=True,
        linkable=True,
        works_on_full_disk=True,
    ),
    Tool(
        "terminal_open",
        "Open a terminal for a server, REPL or full-screen program (default: a shell). It outlives this "
        "session, and a person can join it with `hive attach NAME`.",
        OpenTerminal,
        destructive=True,
        linkable=True,
    ),
    Tool(
        "terminal_send",
        "Type into a running program: literal text, then keys. Returns its answer, or the screen of a "
        "full-screen program, once it waits again or matches `until`.",
        SendInput,
        destructive=True,
        linkable=True,
        works_on_full_disk=True,
    ),
    Tool(
        "terminal_read",
        "Read output since your last read, or from `cursor` (0: all history). With timeout_s it waits until "
        "the command ends, asks for input or prints `until`: use that, never sleep and poll.",
        ReadOutput,
        always_loaded=True,
        read_only=True,
        consumes=True,
        linkable=True,
        works_on_full_disk=True,
    ),
    Tool(
        "terminal_screen",
        "The visible screen, for full-screen programs such as vim or htop. caret is [column,row] from 0.",
        OnTerminal,
        read_only=True,
        linkable=True,
    ),
    Tool("terminal_resize", "Change a terminal's size.", ResizeTerminal, linkable=True),
    Tool(
        "terminal_list",
        "List terminals, also those of other agents and earlier sessions.",
        ListTerminals,
        read_only=True,
        linkable=True,
    ),
    Tool(
        "terminal_history",
        "Commands that anyone ran, newest first, also in earlier sessions. terminal_read takes their id.",
        ListCommands,
        read_only=True,
        linkable=True,
    ),
    Tool(
        "terminal_close",
        "End a terminal and all its processes. With `signal` (INT, TERM), only signal its foreground job.",
        CloseTerminal,
        destructive=True,
        linkable=True,
        works_on_full_disk=True,
    ),
    Tool(
        "terminal_rename",
        "Give a terminal another name. A named terminal is never closed for being idle.",
        RenameTerminal,
        listed=False,
        linkable=True,
    ),
    Tool("terminal_tag", "Add tags to a terminal or remove them.", TagTerminal, listed=False, linkable=True),
    Tool(
        "terminal_start",
        "Start a command without waiting, in a new shell unless one is named. Follow it with terminal_page.",
        StartCommand,
        destructive=True,
        listed=False,
        linkable=True,
        works_on_full_disk=True,
    ),
    Tool(
        "terminal_lost",
        "The lost terminals that nobody has closed or reopened, each with the command that was cut short.",
        read_only=True,
        listed=False,
    ),
    Tool(
        "terminal_gist",
        "A command's text and last lines, as a notice about it is delivered with.",
        OnCommand,
        read_only=True,
        listed=False,
        linkable=True,
    ),
    Tool(
        "terminal_page",
        "The next page of output from `cursor`, with nothing left out; with `ticket`, of that command only. "
        "`more` says that another page follows.",
        ReadPage,
        read_only=True,
        listed=False,
        linkable=True,
    ),
)
