"""Is a repeated call applied once, even if the daemon dies between effect and record?"""

from checks import check, finish
from product import scratch_hive

APPEND = {"path": "note.md", "content": "once\n", "mode": "append"}


def copies(hive):
    return (hive.home / "vault/note.md").read_text().count("once")


with scratch_hive() as hive:
    shims = [hive.shim() for _ in range(4)]
    calls = [shim.start("vault_write", _key="one", **APPEND) for shim in shims]
    revisions = {call.result()["revision"] for call in calls}
    check("concurrent duplicates apply once and share a result", copies(hive) == len(revisions) == 1)
    reused = shims[0].attempt("vault_write", _key="one", **APPEND | {"content": "other"})
    check("the same key with other arguments is key_reused", reused.get("error") == "key_reused", reused)
    shims[0].call("vault_write", **APPEND)
    check("a deliberate second call applies", copies(hive) == 2)
    hive.kill()
    shims[1].call("vault_write", _key="one", **APPEND)
    check("keys outlive the daemon", copies(hive) == 2)

for point in ("core.claimed", "core.applied", "core.recorded"):
    with scratch_hive() as hive:
        shim = hive.start(HIVE_FAILPOINTS=f"{point}=kill").shim("--no-autostart")
        reply = shim.attempt("terminal_run", command="echo once >> ran")
        ran = (
            (hive.work / "ran").read_bytes().replace(b"\0", b"").count(b"once")
        )  # PowerShell 5 writes UTF-16.
        check(
            f"a command runs once when the daemon is killed at {point}",
            (reply.get("exit_code"), ran) == (0, 1),
            reply,
        )

finish()
