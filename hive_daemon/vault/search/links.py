"""Which file a link means. As in Obsidian, a bare name finds its note in any folder and any case."""

import posixpath
import sqlite3
from collections import defaultdict
from collections.abc import Iterable

from hive_daemon.vault.notes.folder import nfc


def link_name(path: str) -> str:
    """What a file and every link that may mean it have in common."""
    return posixpath.basename(_key(path).rstrip("/"))


def named_like(db: sqlite3.Connection, path: str) -> list[str]:
    """The files of this name, in any folder and any case."""
    return sorted(row[0] for row in db.execute("SELECT path FROM files WHERE name = ?", (link_name(path),)))


def backlinks(db: sqlite3.Connection, path: str) -> list[str]:
    name, namesakes = (link_name(path),), named_like(db, path)
    links = db.execute("SELECT path, target FROM links JOIN files ON id = file WHERE links.name = ?", name)
    return sorted({s for s, target in links if s != path and _resolve(s, target, [path, *namesakes]) == path})


def broken_links(db: sqlite3.Connection) -> list[tuple[str, str]]:
    """Each note with each of its targets that is neither a file nor a folder."""
    paths = {row[0] for row in db.execute("SELECT path FROM files")}
    by_name = defaultdict(list)
    for path in (paths | {posixpath.dirname(path) for path in paths}) - {""}:
        by_name[link_name(path)].append(path)
    links = db.execute("SELECT path, target, links.name FROM links JOIN files ON id = file")
    return sorted((s, target) for s, target, name in links if not _resolve(s, target, by_name[name]))


def _key(path: str) -> str:
    return nfc(path).casefold().removesuffix(".md")


def _resolve(source: str, target: str, namesakes: Iterable[str]) -> str | None:
    wanted = posixpath.normpath(_key(target))
    relative = posixpath.normpath(posixpath.join(posixpath.dirname(_key(source)), wanted))
    keys = {_key(path): path for path in namesakes}
    if exact := keys.get(relative) or keys.get(wanted.lstrip("/")):
        return exact
    deeper = [path for key, path in keys.items() if key.endswith(f"/{wanted}")]
    return min(deeper, key=lambda path: (path.count("/"), path), default=None)
