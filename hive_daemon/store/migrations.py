"""Versioned schemas. Each component owns its tables and a list of migrations that only ever grows."""

import sqlite3
from collections.abc import Mapping, Sequence

from sqlite_utils import Database

from hive_daemon.base.errors import HiveError

DATABASE_FORMAT = 1

Migration = Sequence[str]
"""SQL statements. A component's version is the number of its migrations that were applied."""

Schemas = Mapping[str, Sequence[Migration]]


def pending(database: Database, schemas: Schemas) -> dict[str, int]:
    """The version of each component that is behind. Raises if a newer hive wrote the database."""
    if database.execute("PRAGMA user_version").fetchone()[0] > DATABASE_FORMAT:
        raise _newer("layout")
    versions: dict[str, int] = {}
    if database["schema_versions"].exists():
        versions = {
            row[0]: row[1] for row in database.execute("SELECT component, version FROM schema_versions")
        }
    for component, migrations in schemas.items():
        if versions.get(component, 0) > len(migrations):
            raise _newer(f"{component} schema")
    return {name: versions.get(name, 0) for name in schemas if versions.get(name, 0) < len(schemas[name])}


def migrate(database: Database, schemas: Schemas) -> None:
    """Bring every component up to date, inside the caller's transaction."""
    connection: sqlite3.Connection = database.conn
    behind = pending(database, schemas)
    connection.execute(f"PRAGMA user_version = {DATABASE_FORMAT}")
    connection.execute(
        "CREATE TABLE IF NOT EXISTS schema_versions (component TEXT PRIMARY KEY, version INTEGER)"
    )
    for component, version in behind.items():
        for migration in schemas[component][version:]:
            for statement in migration:
                connection.execute(statement)
        connection.execute("REPLACE INTO schema_versions VALUES (?, ?)", (component, len(schemas[component])))


def _newer(what: str) -> HiveError:
    return HiveError(
        "conflict",
        f"hive.db has a newer {what} than this hive knows, and was left untouched. "
        "Upgrade hive, or use another --home.",
    )
