"""Versioned schemas. Each component owns its tables and a list of migrations that only ever grows.

A running shim may hold the core of an earlier release, which refuses a component that is newer than it
knows and ignores one that it does not know. So a change that can be made by adding tables is a new component.
"""

import sqlite3
from collections.abc import Mapping, Sequence

from hive_daemon.base.errors import HiveError

DATABASE_FORMAT = 1

Migration = Sequence[str]
"""SQL statements. A component's version is the number of its migrations that were applied."""

Schemas = Mapping[str, Sequence[Migration]]


def pending(database: sqlite3.Connection, schemas: Schemas) -> dict[str, int]:
    """The version of each component that is behind. Raises if a newer hive wrote the database."""
    if database.execute("PRAGMA user_version").fetchone()[0] > DATABASE_FORMAT:
        raise _newer("layout")
    versions: dict[str, int] = {}
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'schema_versions'").fetchone():
        versions = dict(database.execute("SELECT component, version FROM schema_versions"))
    for component, migrations in schemas.items():
        if versions.get(component, 0) > len(migrations):
            raise _newer(f"{component} schema")
    return {name: versions.get(name, 0) for name in schemas if versions.get(name, 0) < len(schemas[name])}


def migrate(database: sqlite3.Connection, schemas: Schemas) -> None:
    """Bring every component up to date, inside the caller's transaction."""
    behind = pending(database, schemas)
    database.execute(f"PRAGMA user_version = {DATABASE_FORMAT}")
    database.execute(
        "CREATE TABLE IF NOT EXISTS schema_versions (component TEXT PRIMARY KEY, version INTEGER)"
    )
    for component, version in behind.items():
        for migration in schemas[component][version:]:
            for statement in migration:
                database.execute(statement)
        database.execute("REPLACE INTO schema_versions VALUES (?, ?)", (component, len(schemas[component])))


def _newer(what: str) -> HiveError:
    return HiveError(
        "conflict",
        f"hive.db has a newer {what} than this hive knows, and was left untouched. "
        "Upgrade hive, or use another --home.",
    )
