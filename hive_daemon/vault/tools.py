"""The specifications of the vault's tools."""

from hive_daemon.base.tool import MAX_CHARS, Param, Tool

_PATH = Param("path", required=True)
_FOLDER = Param("folder", default="")
_HEADING = Param("heading", description="Only this section")
_REVISION = Param("revision", description="Fail if the note changed since this revision")
_KEY = Param("idempotency_key")

TOOLS = (
    Tool(
        "vault_search",
        "Search the vault, the Markdown memory shared by the user and all agents, for earlier notes, "
        "decisions and lessons. Best first, each path with a snippet.",
        (
            Param("query", description='Words, "a phrase", prefix*', required=True),
            _FOLDER,
            Param("tag"),
            Param("type", description="Front matter type, e.g. lesson"),
            Param("limit", "integer", default=10, minimum=1, maximum=200),
        ),
        read_only=True,
    ),
    Tool(
        "vault_read",
        "Read a note, with its revision and backlinks.",
        (
            _PATH,
            _HEADING,
            Param("offset", "integer", "In characters", minimum=0),
            MAX_CHARS,
            Param("version", description="From vault_history"),
        ),
        read_only=True,
    ),
    Tool(
        "vault_write",
        "Save a note, e.g. project/decisions.md, for other agents and later sessions. Front matter "
        "(tags, type: lesson) and [[links]] help to find it. append also creates a missing note.",
        (
            _PATH,
            Param("content", required=True),
            Param("mode", default="create", choices=("create", "append", "replace")),
            _REVISION,
            _KEY,
        ),
    ),
    Tool(
        "vault_patch",
        "Replace literal text in a note. find must match once, unless all is set.",
        (
            _PATH,
            Param("find", required=True),
            Param("replace", required=True),
            Param("all", "boolean", default=False),
            _HEADING,
            _REVISION,
            _KEY,
        ),
    ),
    Tool("vault_delete", "Delete a note. vault_history can restore it.", (_PATH,), destructive=True),
    Tool(
        "vault_list",
        "List the vault's files, including subfolders.",
        (_FOLDER, Param("glob"), MAX_CHARS),
        read_only=True,
    ),
    Tool(
        "vault_history",
        "List a note's versions, newest first, or restore one.",
        (_PATH, Param("restore", description="A listed version"), MAX_CHARS),
    ),
    Tool(
        "vault_health",
        "Report broken links, bad front matter, uncommitted files, and the state of the index and git.",
        (MAX_CHARS,),
        read_only=True,
    ),
    Tool(
        "vault_log",
        "The latest changes made through hive, newest first.",
        (Param("limit", "integer", default=20, minimum=1, maximum=1000),),
        read_only=True,
        listed=False,
    ),
    Tool(
        "vault_resources",
        "A page of the notes, as MCP resources.",
        (Param("cursor", default=""),),
        read_only=True,
        listed=False,
    ),
    Tool(
        "vault_resource",
        "The whole text of the note with this resource URI.",
        (Param("uri", required=True),),
        read_only=True,
        listed=False,
    ),
)
