"""What only `/mcp` has to get right. `test_conformance.py` has the rest."""

import contextlib
import http.client
import json
import shutil
import subprocess
import sys

import psutil
import pytest

from tests.release.release import RELEASES
from tests.support.sandbox import JSON_POST
from tests.support.waiting import wait_until
from tests.support.wheels import CHECKOUT, has_commit

LEGACY, MODERN = "2025-11-25", "2026-07-28"


@contextlib.contextmanager
def posted(hive, version, sender, method, params, **envelope):
    """A request's connection, with the answer still unread."""
    headers = JSON_POST | sender | {"Authorization": f"Bearer {hive.token}", "MCP-Protocol-Version": version}
    if version == MODERN:
        headers |= {"Mcp-Method": method, "Mcp-Name": params.get("name", "")}
        meta = {"protocolVersion": version, "clientCapabilities": {}}
        params |= {"_meta": {f"io.modelcontextprotocol/{name}": value for name, value in meta.items()}}
    body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **envelope})
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", hive.port, timeout=30)) as connection:
        connection.request("POST", "/mcp", body, headers)
        yield connection


@pytest.mark.parametrize("version", [LEGACY, MODERN])
@pytest.mark.parametrize("how", ["notification", "hang-up"])
def test_a_cancelled_wait_takes_no_mail(shared, unique, version, how):
    own = {"Hive-Name": unique}
    shared.post_call("peer_inbox", {}, headers=own)
    others = shared.status()["peers"]["waiting"]

    def cancel(sender, request_id):
        with posted(shared, version, sender, "notifications/cancelled", {"requestId": request_id}) as notice:
            assert notice.getresponse().status == 202

    call = {"name": "peer_inbox", "arguments": {"timeout_s": 600}}
    with posted(shared, version, own, "tools/call", call, id=7) as wait:
        wait_until(lambda: shared.status()["peers"]["waiting"] > others)
        cancel({"Hive-Name": "another"}, 7)
        cancel(own, 8)
        assert shared.status()["peers"]["waiting"] > others
        if how == "notification":
            cancel(own, 7)
            assert b"-32800" in wait.getresponse().read()
    wait_until(lambda: shared.status()["peers"]["waiting"] <= others)
    shared.post_call("peer_send", {"to": unique, "text": "late"})
    assert "late" in [m.get("text") for m in shared.post_call("peer_inbox", {}, headers=own)["messages"]]


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's files")
def test_a_new_caller_reaches_terminals_while_the_database_cannot_be_written(hive):
    hive.start().shim().call("terminal_open", name="kept")
    psutil.Process(hive.pid).rlimit(psutil.RLIMIT_FSIZE, (0, 0))
    new = {"Hive-Name": "new"}
    ran = hive.post_call("terminal_run", {"terminal": "kept", "command": "echo ran"}, key="k", headers=new)
    assert (ran["exit_code"], ran.body) == (0, "ran\n")
    assert hive.post_call("peer_send", {"to": "user", "text": "x"}, headers=new)["applied"] == "no"


@pytest.mark.parametrize(("version", "commit"), RELEASES.items())
def test_a_released_daemon_serves_its_first_request_after_an_upgrade(hive, tmp_path, version, commit):
    if not has_commit(commit):
        pytest.skip(f"needs a clone whose history has {commit}")
    subprocess.run(["git", "archive", commit, "-o", tmp_path / "release.zip"], cwd=CHECKOUT, check=True)
    shutil.unpack_archive(tmp_path / "release.zip", release := tmp_path / "release")
    for package in [*release.glob("shim/hive_*"), release / "service/hive_service"]:
        shutil.move(package, release)
    hive.start(PYTHONPATH=str(release))
    # The version's file stays, so the daemon does not notice and replace itself.
    (release / "hive_daemon").rename(tmp_path / "replaced")
    (release / "hive_daemon").symlink_to(CHECKOUT / "hive_daemon")
    assert hive.post_call("worker_status", {}, key="chosen")["version"] == version
