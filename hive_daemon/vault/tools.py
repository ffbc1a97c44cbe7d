"""The vault's tools."""

from typing import Annotated, Literal

from hive_daemon.base.results import DEFAULT_MAX_CHARS
from hive_daemon.base.tool import Arguments, MaxChars, Spec, Tools

_Heading = Annotated[str | None, Spec("Only this section")]
_Revision = Annotated[str | None, Spec("Fail if the note changed since this revision")]


TOOLS = Tools(in_vault=True)


@TOOLS.declare("vault_search", read_only=True, always_loaded=True)
class SearchNotes(Arguments):
    """Search the vault, the Markdown memory shared by the user and all agents, for earlier notes, decisions
    and lessons. Best first, each with a [heading] for vault_read and a snippet."""

    query: Annotated[str, Spec('A question, words, "a phrase", prefix*')] = ""
    folder: str = ""
    tag: str | None = None
    type: Annotated[str | None, Spec("Front matter type, e.g. lesson")] = None
    limit: Annotated[int, Spec(minimum=1, maximum=200)] = 10


@TOOLS.declare("vault_read", read_only=True)
class ReadNote(Arguments):
    """Read a note or [[link]], with its revision and backlinks. confidence counts reads, not truth."""

    path: str
    heading: _Heading = None
    offset: Annotated[int | None, Spec("In characters", minimum=0)] = None
    max_chars: MaxChars = DEFAULT_MAX_CHARS
    version: Annotated[str | None, Spec("From vault_history")] = None


@TOOLS.declare("vault_write", destructive=True)
class WriteNote(Arguments):
    """Save a note, e.g. project/decisions.md, for other agents and later sessions. Front matter (tags, type:
    lesson) and [[links]] help to find it. append also creates a missing note."""

    path: str
    content: str
    mode: Literal["create", "append", "replace"] = "create"
    revision: _Revision = None
    idempotency_key: str | None = None


@TOOLS.declare("vault_patch", destructive=True)
class PatchNote(Arguments):
    """Replace literal text in a note. find must match once, unless all is set."""

    path: str
    find: str
    replace: str
    all: bool = False
    heading: _Heading = None
    revision: _Revision = None
    idempotency_key: str | None = None


@TOOLS.declare("vault_delete", destructive=True)
class DeleteNote(Arguments):
    """Delete a note. vault_history can restore it."""

    path: str


@TOOLS.declare("vault_move")
class MoveNote(Arguments):
    """Move or rename a note, and update the links to it."""

    path: str
    to: str


@TOOLS.declare("vault_list", read_only=True)
class ListNotes(Arguments):
    """List the vault's files, including subfolders."""

    folder: str = ""
    glob: str | None = None
    max_chars: MaxChars = DEFAULT_MAX_CHARS


@TOOLS.declare("vault_history")
class ListVersions(Arguments):
    """List a note's versions, newest first, or restore one."""

    path: str
    restore: Annotated[str | None, Spec("A listed version")] = None
    max_chars: MaxChars = DEFAULT_MAX_CHARS


@TOOLS.declare("vault_health", read_only=True)
class CheckHealth(Arguments):
    """Report broken links, bad front matter, uncommitted files, and the state of the index and git."""

    max_chars: MaxChars = DEFAULT_MAX_CHARS


@TOOLS.declare("vault_log", read_only=True, listed=False)
class ListChanges(Arguments):
    """The latest changes made through hive, newest first."""

    limit: Annotated[int, Spec(minimum=1, maximum=1000)] = 20


@TOOLS.declare("vault_resources", read_only=True, listed=False)
class ListResources(Arguments):
    """A page of the notes, as MCP resources."""

    cursor: str = ""


@TOOLS.declare("vault_resource", read_only=True, listed=False)
class ReadResource(Arguments):
    """The whole text of the note with this resource URI."""

    uri: str


@TOOLS.declare("vault_briefing", read_only=True, listed=False)
class AskBriefing(Arguments):
    """The vault's sections of a project's briefing."""

    project: str = ""
