"""Lists of the vault's files: for `vault_list`, and as MCP resources. Blocking."""

import fnmatch
import itertools
import math
import posixpath
import re
from bisect import bisect_right
from typing import Any
from urllib.parse import quote, unquote

from hive_daemon.base.errors import HiveError
from hive_daemon.vault.notes.folder import Folder, is_note, nfc

_SCHEME = "vault:///"
_PAGE_SIZE = 1000
_BRACES = re.compile(r"\{([^{},]*,[^{}]*)\}")
_MAX_CHOICES = 32


def list_files(folder: Folder, given: str, glob: str | None) -> list[str]:
    """A glob with no slash is compared with names; any other with paths, from the vault or the folder."""
    scope = folder.resolve_folder(given)
    paths = folder.paths(scope)
    if not glob:
        return paths
    if len(glob) > 1000:
        raise HiveError("too_large", "A glob has at most 1000 characters. Use a shorter one.")
    # fnmatch's star crosses slashes, so only the case of `**/` as no folder at all needs adding.
    patterns = {form for choice in _choices(nfc(glob)) for form in (choice, choice.replace("**/", ""))}

    def matches(path: str) -> bool:
        names = (path, path.removeprefix(f"{scope}/")) if "/" in glob else (posixpath.basename(path),)
        return any(fnmatch.fnmatchcase(nfc(name), pattern) for name in names for pattern in patterns)

    return list(filter(matches, paths))


def _choices(glob: str) -> list[str]:
    """The glob itself, since a name may hold braces, and each pattern that its `{a,b}` groups stand for."""
    pieces = [piece.split(",") if odd % 2 else [piece] for odd, piece in enumerate(_BRACES.split(glob))]
    if math.prod(map(len, pieces)) > _MAX_CHOICES:
        raise HiveError("too_large", f"A glob's braces give at most {_MAX_CHOICES} patterns. Use fewer.")
    return [glob, *map("".join, itertools.product(*pieces))]


def resource_page(folder: Folder, cursor: str) -> dict[str, Any]:
    """The cursor is the last path given, so notes that come and go never shift a page."""
    paths = list(filter(is_note, folder.paths()))
    rest = paths[bisect_right(paths, cursor) :]
    page = [{"uri": _SCHEME + quote(p), "name": p, "mimeType": mime_type(p)} for p in rest[:_PAGE_SIZE]]
    return {"resources": page, "nextCursor": page[-1]["name"] if len(rest) > _PAGE_SIZE else None}


def path_in_uri(uri: str) -> str:
    if not uri.startswith(_SCHEME):
        raise HiveError("invalid", f"A note's URI is {_SCHEME} and its path, as resources/list gives it.")
    return unquote(uri.removeprefix(_SCHEME))


def mime_type(path: str) -> str:
    return "text/markdown" if path.lower().endswith((".md", ".markdown")) else "text/plain"
