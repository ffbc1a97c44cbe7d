"""The vault's tools."""

from dataclasses import replace
from typing import Annotated, Literal

from hive_daemon.base.results import DEFAULT_MAX_CHARS
from hive_daemon.base.tool import Arguments, MaxChars, Spec, Tool

_Heading = Annotated[str | None, Spec("Only this section")]
_Revision = Annotated[str | None, Spec("Fail if the note changed since this revision")]


class SearchNotes(Arguments):
    query: Annotated[str, Spec('A question, words, "a phrase", prefix*')] = ""
    folder: str = ""
    tag: str | None = None
    type: Annotated[str | None, Spec("Front matter type, e.g. lesson")] = None
    limit: Annotated[int, Spec(minimum=1, maximum=200)] = 10


class ReadNote(Arguments):
    path: str
    heading: _Heading = None
    offset: Annotated[int | None, Spec("In characters", minimum=0)] = None
    max_chars: MaxChars = DEFAULT_MAX_CHARS
    version: Annotated[str | None, Spec("From vault_history")] = None


class ListNotes(Arguments):
    folder: str = ""
    glob: str | None = None
    max_chars: MaxChars = DEFAULT_MAX_CHARS


class ListResources(Arguments):
    cursor: str = ""


class ReadResource(Arguments):
    uri: str


class AskBriefing(Arguments):
    project: str = ""


class WriteNote(Arguments):
    path: str
    content: str
    mode: Literal["create", "append", "replace"] = "create"
    revision: _Revision = None
    idempotency_key: str | None = None


class PatchNote(Arguments):
    path: str
    find: str
    replace: str
    all: bool = False
    heading: _Heading = None
    revision: _Revision = None
    idempotency_key: str | None = None


class DeleteNote(Arguments):
    path: str


class MoveNote(Arguments):
    path: str
    to: str


class ListVersions(Arguments):
    path: str
    restore: Annotated[str | None, Spec("A listed version")] = None
    max_chars: MaxChars = DEFAULT_MAX_CHARS


class CheckHealth(Arguments):
    max_chars: MaxChars = DEFAULT_MAX_CHARS


class ListChanges(Arguments):
    limit: Annotated[int, Spec(minimum=1, maximum=1000)] = 20


_TOOLS = (
    Tool(
        "vault_search",
        "Search the vault, the Markdown memory shared by the user and all agents, for earlier notes, "
        "decisions and lessons. Best first, each with a [heading] for vault_read and a snippet.",
        SearchNotes,
        read_only=True,
        always_loaded=True,
    ),
    Tool(
        "vault_read",
        "Read a note or [[link]], with its revision and backlinks. confidence counts reads, not truth.",
        ReadNote,
        read_only=True,
    ),
    Tool(
        "vault_write",
        "Save a note, e.g. project/decisions.md, for other agents and later sessions. Front matter "
        "(tags, type: lesson) and [[links]] help to find it. append also creates a missing note.",
        WriteNote,
        destructive=True,
    ),
    Tool(
        "vault_patch",
        "Replace literal text in a note. find must match once, unless all is set.",
        PatchNote,
        destructive=True,
    ),
    Tool("vault_delete", "Delete a note. vault_history can restore it.", DeleteNote, destructive=True),
    Tool("vault_move", "Move or rename a note, and update the links to it.", MoveNote),
    Tool("vault_list", "List the vault's files, including subfolders.", ListNotes, read_only=True),
    Tool("vault_history", "List a note's versions, newest first, or restore one.", ListVersions),
    Tool(
        "vault_health",
        "Report broken links, bad front matter, uncommitted files, and the state of the index and git.",
        CheckHealth,
        read_only=True,
    ),
)
_UNLISTED = (
    Tool("vault_log", "The latest changes made through hive, newest first.", ListChanges),
    Tool("vault_resources", "A page of the notes, as MCP resources.", ListResources),
    Tool("vault_resource", "The whole text of the note with this resource URI.", ReadResource),
    Tool("vault_briefing", "The vault's sections of a project's briefing.", AskBriefing),
)
TOOLS = (
    *(replace(tool, in_vault=True) for tool in _TOOLS),
    *(replace(tool, in_vault=True, read_only=True, listed=False) for tool in _UNLISTED),
)
