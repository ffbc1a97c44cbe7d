"""mypy ties both ends of each protocol, and each tool's handler, to one declaration.

A field is misspelt where it is declared, and mypy must object wherever it is sent and received.
"""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

FIELDS = {
    # The declaring file: a field, and the files that write and read it.
    "hive_daemon/viewers/protocol.py": (
        "scrollback_rows",
        ["hive_daemon/viewers/client.py", "hive_daemon/viewers/service.py"],
    ),
    "hive_daemon/links/protocol.py": (
        "caller",
        ["hive_daemon/links/calls.py", "hive_daemon/links/service.py"],
    ),
    "hive_daemon/keeper/protocol.py": (
        "scrollback_rows",
        ["hive_daemon/keeper/client.py", "hive_daemon/keeper/process/operations.py"],
    ),
    "shim/hive_common/messages.py": ("tool", ["shim/hive_common/calls.py", "hive_daemon/core/session.py"]),
    "hive_daemon/terminals/tools.py": ("signal", ["hive_daemon/terminals/capability.py"]),
}


def test_mypy_catches_a_misspelt_field_at_both_ends(tmp_path):
    command = [sys.executable, "-m", "mypy", "--cache-dir", tmp_path / "cache"]
    for declaration, (field, _) in FIELDS.items():
        source = (ROOT / declaration).read_text(encoding="utf-8")
        misspelt, count = re.subn(rf"^    {field}:", f"    {field}x:", source, flags=re.MULTILINE)
        assert count, f"{declaration} declares no {field}"
        shadow = tmp_path / declaration.replace("/", "-")
        shadow.write_text(misspelt, encoding="utf-8")
        command += ["--shadow-file", Path(declaration), shadow]
    expected = [(user, field) for field, users in FIELDS.values() for user in users]
    command += {Path(path) for path in [*FIELDS, *(user for user, _ in expected)]}

    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    report = done.stdout.replace("\\", "/")
    missed = [(user, field) for user, field in expected if not re.search(rf'{user}:.*"{field}x?"', report)]
    assert not missed, report + done.stderr
