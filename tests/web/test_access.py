"""Who gets in, spoken over plain HTTP and WebSockets."""

import hmac
import json
import re
import sys

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from hive_daemon.server.web.credentials import CODE_TTL_S, Credentials
from tests.support.waiting import wait_until
from tests.web.browser import new_code


def post(hive, path, **fields):
    status, body = hive.http(path, "POST", json.dumps(fields), token=False)
    return status, json.loads(body)


def pass_of(granted, run):
    signature = hmac.digest(granted["key"].encode(), f"page:{run}".encode(), "sha256").hex()
    return f"hive-page.{granted['page']}.{signature}"


def new_pass(hive):
    _, granted = post(hive, "/ui/login", code=new_code(hive))
    return pass_of(granted, post(hive, "/ui/hello", page=granted["page"], nonce="n")[1]["run"])


def dial(hive, presented, origin, path="/session"):
    url = f"ws://127.0.0.1:{hive.port}{path}"
    return connect(url, origin=origin, subprotocols=["hive", presented], open_timeout=60)


def test_a_code_expires_and_a_rotation_voids_it():
    now, token = 0, "first"
    credentials = Credentials(lambda: token, lambda: now)
    prompt, late = credentials.issue_code(), credentials.issue_code()
    now = CODE_TTL_S - 1
    assert credentials.redeem(prompt)
    now = CODE_TTL_S + 1
    assert credentials.redeem(late) is None
    voided, token = credentials.issue_code(), "second"
    assert credentials.redeem(voided) is None


def test_a_key_outlives_a_run_and_a_pass_does_not():
    before, after = (Credentials(lambda: "token", lambda: 0) for _ in range(2))
    granted = before.redeem(before.issue_code())
    old, new = (pass_of(granted, run.prove(granted["page"], "n")["run"]) for run in (before, after))
    assert before.accepts(old) and after.accepts(new)
    assert not after.accepts(old)


def test_a_proof_cannot_be_used_as_a_pass():
    credentials = Credentials(lambda: "token", lambda: 0)
    assert not credentials.accepts(f"hive-page.x.{credentials.prove('x', '')['proof']}")


def test_only_the_token_gets_a_code_and_a_code_works_once(site):
    assert site.http("/ui/code", "POST", token=False)[0] == 401
    code = new_code(site)
    assert post(site, "/ui/login", code=code)[0] == 200
    status, refusal = post(site, "/ui/login", code=code)
    assert status == 403 and "hive ui" in refusal["message"]


@pytest.mark.parametrize(
    "body", ["", "[]", '{"code":7}', "[" * 1000, json.dumps({"code": "x" * 5000})], ids=len
)
def test_a_malformed_login_is_explained(site, body):
    status, answer = site.http("/ui/login", "POST", body, token=False)
    assert status == 400 and "`code`" in answer


def test_a_pass_opens_only_what_the_page_needs(site):
    headers = {"Authorization": f"Bearer {new_pass(site)}"}
    assert site.http("/ui/api/timeline", headers=headers)[0] == 200
    assert site.http("/ui/api/timeline", token=False)[0] == 401
    assert site.http("/ui/api/crashes/daemon.token", headers=headers)[0] == 404
    for path in ("/ui/code", "/stop", "/mcp"):
        assert site.http(path, "POST", headers=headers)[0] == 401


@pytest.mark.parametrize("path", ["/session", "/stream"])
def test_a_socket_needs_a_pass_and_the_exact_origin(site, path):
    good, origin = new_pass(site), f"http://127.0.0.1:{site.port}"
    with dial(site, good, origin, path) as socket:
        assert socket.subprotocol == "hive"
    others = (None, "null", f"http://127.0.0.1:{site.port + 1}", f"http://localhost:{site.port}")
    for presented, claimed in [(good[:-1], origin), *((good, other) for other in others)]:
        with pytest.raises(InvalidStatus):
            dial(site, presented, claimed, path)


def test_a_page_is_the_user_whatever_it_claims(site):
    with dial(site, new_pass(site), f"http://127.0.0.1:{site.port}") as socket:
        socket.send(json.dumps({"op": "hello", "transport": "stdio", "name": "somebody"}))
        assert json.loads(socket.recv(30))["name"] == "user"


@pytest.mark.parametrize(
    "name", ["js/../../routes.py", "js/%2e%2e/%2e%2e/files.py", "js/", "js/%00.js", "js/no.js"]
)
def test_nothing_but_the_pages_files_is_served(site, name):
    assert site.http(f"/ui/{name}", token=False)[0] == 404


@pytest.mark.skipif(sys.platform == "win32", reason="the browser here is a shell script")
def test_hive_ui_hands_the_browser_a_link(site, tmp_path):
    opened, program = tmp_path / "opened", tmp_path / "browser"
    program.write_text(f'#!/bin/sh\nprintf %s "$1" > "{opened}"\n')
    program.chmod(0o755)
    printed = site.cli("ui", env={"BROWSER": str(program)}).stdout
    url = wait_until(lambda: opened.exists() and opened.read_text())
    assert url in printed and site.token not in printed
    code = re.fullmatch(rf"http://127\.0\.0\.1:{site.port}/ui/#code=([\w-]+)", url)[1]
    assert post(site, "/ui/login", code=code)[0] == 200
