"""A scratch hive for a spike, run from the installation of the Python that runs the spike."""

import contextlib
import sys
import tempfile
from pathlib import Path

# Last on the path: the checkout lends its test harness, and never replaces the installed hive.
sys.path.append(str(Path(__file__).resolve().parents[1]))

from tests.support.sandbox import Sandbox


@contextlib.contextmanager
def scratch_hive(**options):
    folder = tempfile.TemporaryDirectory(prefix="hive-", ignore_cleanup_errors=True)
    with folder as root, Sandbox(Path(root).resolve(), **options) as hive:
        yield hive
