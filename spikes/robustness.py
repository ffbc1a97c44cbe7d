"""Does bad input get a clear error, and does hive start on damaged files?"""

from checks import check, finish
from product import scratch_hive

from tests.support.waiting import wait_until

BAD_CALLS = {
    "an unknown terminal": ("terminal_read", {"terminal": "nope"}, "nope"),
    "a missing folder": ("terminal_run", {"command": "echo", "cwd": "no-such-folder"}, "no-such-folder"),
    "a bad regex": ("terminal_read", {"terminal": "kept", "until": "("}, "until"),
    "a wrong type": ("terminal_run", {"command": 5}, "command"),
    "an oversized request": ("terminal_run", {"command": "x" * 5 * 2**20}, "4 MiB"),
    "a path outside the vault": ("vault_read", {"path": "../daemon.token"}, "vault"),
}

with scratch_hive() as hive:
    shim = hive.shim()
    pid = shim.call("terminal_open", name="kept")["pid"]
    for what, (tool, arguments, cause) in BAD_CALLS.items():
        reply = shim.attempt(tool, **arguments)
        check(
            f"{what} gets an error that names the cause", reply.is_error and cause in reply["message"], reply
        )
    shim.write(b"{nope\n")
    check("malformed JSON gets a parse error", wait_until(lambda: shim.strays)[0]["error"]["code"] == -32700)
    check(
        "shim and terminal live on",
        shim.call("terminal_run", terminal="kept", command="echo")["exit_code"] == 0,
    )

    shim.close()
    hive.cli("stop")
    (hive.home / "config.toml").write_text("port = = 1")
    shim = hive.shim()
    reply = shim.attempt("terminal_list")
    check("an unreadable config is named", "config.toml" in reply.get("message", ""), reply)

    for name in ("hive.db", "daemon.json"):
        (hive.home / name).write_bytes(b"damaged" * 1000)
    (hive.home / "config.toml").unlink()
    listed = [terminal["pid"] for terminal in shim.call("terminal_list")["terminals"]]
    check("with a damaged database the terminal is found again", listed == [pid], listed)
    check("the damaged database is kept", any(hive.home.glob("hive.db.damaged-*")))

finish()
