"""Looks for what must not be on disk."""

import contextlib
import os
from pathlib import Path


def files_with(secret, folder):
    found = []
    for path in (Path(parent, name) for parent, _, names in os.walk(folder) for name in names):
        with contextlib.suppress(FileNotFoundError):  # A running hive replaces and deletes files.
            if path.is_file() and secret.encode() in path.read_bytes():
                found.append(path)
    return found
