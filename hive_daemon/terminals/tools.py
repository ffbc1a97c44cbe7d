"""The terminal tools, as a model sees them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

from hive_daemon.base.results import DEFAULT_MAX_CHARS
from hive_daemon.base.tool import MAX_TIMEOUT_S, Arguments, MaxChars, Spec, Timeout, Tools
from hive_daemon.keeper.protocol import COLS_MAX, ROWS_MAX

_CURSOR_MAX = 2**62

Node = Annotated[str | None, Spec("A linked machine")]
Until = Annotated[str | None, Spec("Regex to wait for")]
AddedUntil = Annotated[str | None, Spec("Regex to wait for", added=True)]
Cursor = Annotated[int, Spec(minimum=0, maximum=_CURSOR_MAX)]
Cols = Annotated[int, Spec(minimum=2, maximum=COLS_MAX)]
Rows = Annotated[int, Spec(minimum=1, maximum=ROWS_MAX)]


TOOLS = Tools()


class OnTerminal(Arguments):
    terminal: str


@TOOLS.declare("terminal_run", always_loaded=True, destructive=True, linkable=True, works_on_full_disk=True)
class RunCommand(Arguments):
    """Run a command in a persistent shell (cd and variables last) and get its output and exit code. After
    timeout_s (25) it keeps running: wait with terminal_read, or be messaged when it ends. If state is
    waiting_input, answer with terminal_send."""

    command: str
    terminal: Annotated[str | None, Spec("Name, opened if missing. Default: your own shell")] = None
    cwd: str | None = None
    inside: Annotated[bool, Spec("In the ssh, su or docker shell that is in front there", added=True)] = False
    node: Node = None
    until: AddedUntil = None
    timeout_s: Timeout = 25
    max_chars: MaxChars = DEFAULT_MAX_CHARS


@TOOLS.declare("terminal_open", destructive=True, linkable=True)
class OpenTerminal(Arguments):
    """Open a terminal for a server, REPL or full-screen program (default: a shell). It outlives this session,
    and a person can join it with `hive attach NAME`."""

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


@TOOLS.declare("terminal_send", destructive=True, linkable=True, works_on_full_disk=True)
class SendInput(OnTerminal):
    """Type into a running program: literal text, then keys. Returns its answer, or the screen of a
    full-screen program, once it waits again or matches `until`."""

    text: Annotated[str, Spec("End it with a newline to enter it")] = ""
    keys: Annotated[Sequence[str], Spec('Such as ["Enter"], ["C-c"], ["Escape","Up"]')] = ()
    until: Until = None
    timeout_s: Timeout = 25
    max_chars: MaxChars = DEFAULT_MAX_CHARS


@TOOLS.declare(
    "terminal_read", always_loaded=True, read_only=True, consumes=True, linkable=True, works_on_full_disk=True
)
class ReadOutput(OnTerminal):
    """Read output since your last read, or from `cursor` (0: all history). With timeout_s it waits until the
    command ends, asks for input or prints `until`: use that, never sleep and poll."""

    terminal: str = ""
    id: Annotated[str | None, Spec("A command's: only its output and exit code", added=True)] = None
    cursor: Cursor | None = None
    end: Annotated[int | None, Spec("Cursor to stop at", minimum=0, maximum=_CURSOR_MAX)] = None
    until: Until = None
    grep: Annotated[str | None, Spec("Regex: only these lines")] = None
    timeout_s: Timeout = 0
    max_chars: MaxChars = DEFAULT_MAX_CHARS


@TOOLS.declare("terminal_screen", read_only=True, linkable=True)
class ShowScreen(OnTerminal):
    """The visible screen, for full-screen programs such as vim or htop. caret is [column,row] from 0."""


@TOOLS.declare("terminal_resize", linkable=True)
class ResizeTerminal(OnTerminal):
    """Change a terminal's size."""

    cols: Cols
    rows: Rows


@TOOLS.declare("terminal_list", read_only=True, linkable=True)
class ListTerminals(Arguments):
    """List terminals, also those of other agents and earlier sessions."""

    all: Annotated[bool, Spec("Closed ones too")] = False


@TOOLS.declare("terminal_history", read_only=True, linkable=True)
class ListCommands(Arguments):
    """Commands that anyone ran, newest first, also in earlier sessions. terminal_read takes their id."""

    terminal: Annotated[str | None, Spec("Default: all of this project; * for all projects")] = None
    failed: bool = False
    query: Annotated[str | None, Spec("Text in the command")] = None
    limit: Annotated[int, Spec(minimum=1, maximum=1000)] = 20


@TOOLS.declare("terminal_close", destructive=True, linkable=True, works_on_full_disk=True)
class CloseTerminal(OnTerminal):
    """End a terminal and all its processes. With `signal` (INT, TERM), only signal its foreground job."""

    signal: str | None = None


@TOOLS.declare("terminal_rename", listed=False, linkable=True)
class RenameTerminal(OnTerminal):
    """Give a terminal another name. A named terminal is never closed for being idle."""

    name: str


@TOOLS.declare("terminal_tag", listed=False, linkable=True)
class TagTerminal(OnTerminal):
    """Add tags to a terminal or remove them."""

    add: Sequence[str] = ()
    remove: Sequence[str] = ()


@TOOLS.declare("terminal_start", destructive=True, listed=False, linkable=True, works_on_full_disk=True)
class StartCommand(Arguments):
    """Start a command without waiting, in a new shell unless one is named. Follow it with terminal_page."""

    command: str
    terminal: str | None = None
    cwd: str | None = None
    node: Node = None
    stdin: Annotated[str | None, Spec("A file or FIFO to read")] = None


@TOOLS.declare("terminal_lost", read_only=True, listed=False)
class ListLost(Arguments):
    """The lost terminals that nobody has closed or reopened, each with the command that was cut short."""


@TOOLS.declare("terminal_gist", read_only=True, listed=False, linkable=True)
class OnCommand(OnTerminal):
    """A command's text and last lines, as a notice about it is delivered with."""

    id: str


@TOOLS.declare("terminal_page", read_only=True, listed=False, linkable=True)
class ReadPage(OnTerminal):
    """The next page of output from `cursor`, with nothing left out; with `ticket`, of that command only.
    `more` says that another page follows."""

    cursor: Cursor = 0
    ticket: str | None = None
    timeout_s: Timeout = 0
