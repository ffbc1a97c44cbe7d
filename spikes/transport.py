"""Can editors reach the daemon on this machine, and can nobody else?"""

import asyncio

from checks import check, finish
from product import scratch_hive

from tests.support.impostor import Impostor
from tests.support.sdk import call, sdk_client


async def echo(hive, transport, era):
    async with sdk_client(hive, transport, era) as client:
        return await call(client, "terminal_run", command="echo hello")


with scratch_hive() as hive:
    shim = hive.shim()
    check("the shim starts the daemon", shim.call("worker_status")["mode"] == "daemon")
    for transport in ("stdio", "http"):
        for era, name in (("legacy", "initialize"), ("auto", "server/discover")):
            reply = asyncio.run(echo(hive, transport, era))
            check(
                f"the SDK's client runs a command over {transport} after {name}",
                reply.body.strip() == "hello",
                reply,
            )
    for path in ("/mcp", "/status", "/metrics"):
        codes = [hive.http(path, token=False)[0], hive.http(path, headers={"Authorization": "Bearer no"})[0]]
        check(f"{path} refuses a missing or wrong token", codes == [401, 401], codes)
    check("a foreign Host is refused", hive.http("/status", headers={"Host": "hive.example"})[0] == 403)
    check(
        "a foreign Origin is refused",
        hive.http("/status", headers={"Origin": "http://localhost:1"})[0] == 403,
    )
    content = "é" * 500_000
    shim.call("vault_write", path="big.md", content=content)
    check("a 1 MB argument arrives intact", (hive.home / "vault/big.md").read_bytes() == content.encode())

with scratch_hive() as hive, Impostor("guess") as listener:
    listener.occupy(hive, "the-token")
    hive.shim().call("worker_status")
    innocent = all(r.startswith("GET /hello?") and "the-token" not in r for r in listener.requests)
    check("another program on the port gets neither token nor request", listener.requests and innocent)

finish()
