"""A Unix socket's address holds about 100 bytes, and the path of a home may be longer."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_ADDRESS_MAX_BYTES = 100


@contextlib.contextmanager
def short_address(path: Path) -> Iterator[str]:
    """An address for the socket file at `path`, valid inside the block."""
    if len(os.fsencode(path)) <= _ADDRESS_MAX_BYTES:
        yield str(path)
    elif sys.platform == "linux":
        descriptor = os.open(path.parent, os.O_PATH)
        try:
            yield f"/proc/self/fd/{descriptor}/{path.name}"
        finally:
            os.close(descriptor)
    else:
        scratch = Path("/tmp", f"hive-{os.urandom(8).hex()}")
        scratch.mkdir(0o700)
        try:
            (scratch / "d").symlink_to(path.parent)
            yield str(scratch / "d" / path.name)
        finally:
            (scratch / "d").unlink(missing_ok=True)
            scratch.rmdir()
