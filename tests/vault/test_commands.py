"""`hive vault`."""

import json

from tests.support.waiting import wait_until


def test_write_read_search_log_history_and_health(shared, unique):
    path = f"{unique}.md"
    first = shared.cli("vault", "write", path, input=f"\ufeff# Plan\n{unique} [[absent]]\n").stdout.strip()
    refused = shared.cli("vault", "write", path, "again", check=False)
    assert refused.returncode == 1 and "already exists" in refused.stderr
    shared.cli("vault", "write", "--append", path, "\x1b[2Jmore")
    assert shared.cli("vault", "read", path).stdout == f"# Plan\n{unique} [[absent]]\n\x1b[2Jmore\n"

    def search():
        done = shared.cli("vault", "search", unique, "plan")
        return "being built" not in done.stderr and done.stdout

    found = wait_until(search, 120)
    assert path in found and "more" in found and "\x1b" not in found
    changes = json.loads(shared.cli("vault", "log", "--json").stdout)
    assert [change["action"] for change in changes if change["path"] == path] == ["append", "create"]
    versions = json.loads(shared.cli("vault", "history", path, "--json").stdout)
    assert len(first) == 12 and versions[0]["by"] == changes[0]["by"]
    assert f"broken link: {path} -> absent" in shared.cli("vault", "health").stdout
