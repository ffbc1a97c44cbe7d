"""The vault's tables in hive.db; docs/internals/vault.md describes them."""

_TABLES = (
    """CREATE TABLE vault_intent (
        slot INTEGER PRIMARY KEY CHECK (slot = 1), token TEXT NOT NULL, file TEXT NOT NULL,
        plan TEXT, first_pending INTEGER
    )""",
    """CREATE TABLE vault_pending (
        id INTEGER PRIMARY KEY AUTOINCREMENT, vault TEXT NOT NULL, token TEXT NOT NULL, path TEXT NOT NULL,
        action TEXT NOT NULL, author TEXT NOT NULL, at REAL NOT NULL, revision TEXT,
        kept_bytes INTEGER NOT NULL, data BLOB
    )""",
    "CREATE INDEX vault_pending_by_path ON vault_pending (vault, path)",
    """CREATE TABLE vault_log (
        id INTEGER PRIMARY KEY AUTOINCREMENT, vault TEXT NOT NULL, path TEXT NOT NULL, action TEXT NOT NULL,
        author TEXT NOT NULL, at REAL NOT NULL
    )""",
    """CREATE TABLE vault_use (
        vault TEXT, path TEXT, relevance REAL NOT NULL, confidence REAL NOT NULL, at REAL NOT NULL,
        PRIMARY KEY (vault, path)
    ) WITHOUT ROWID""",
    "CREATE INDEX vault_use_by_time ON vault_use (vault, at)",
    "CREATE TABLE vault_branch (vault TEXT PRIMARY KEY, branch TEXT NOT NULL, previous TEXT, at REAL)",
)
_UNDONE = (
    """CREATE TABLE vault_undone (
        vault TEXT NOT NULL, path TEXT NOT NULL, revision TEXT, author TEXT NOT NULL, at REAL NOT NULL,
        line BLOB NOT NULL
    )""",
)
_MOVES = (
    """CREATE TABLE vault_moves (
        key TEXT PRIMARY KEY, vault TEXT NOT NULL, old TEXT NOT NULL, new TEXT NOT NULL, at REAL NOT NULL,
        plan TEXT
    )""",
    "CREATE INDEX vault_moves_unfinished ON vault_moves (vault) WHERE plan IS NOT NULL",
)
_PROJECTS = (
    """CREATE TABLE vault_project_use (
        vault TEXT, project TEXT, path TEXT, heading TEXT, relevance REAL NOT NULL, confidence REAL NOT NULL,
        at REAL NOT NULL, wrote INTEGER NOT NULL, PRIMARY KEY (vault, project, path, heading)
    ) WITHOUT ROWID""",
)

SCHEMAS = (
    ("vault", [_TABLES]),
    ("vault_undone", [_UNDONE]),
    ("vault_moves", [_MOVES]),
    ("vault_projects", [_PROJECTS]),
)
