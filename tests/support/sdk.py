"""The official SDK's client, on the shim or directly on the daemon."""

import contextlib

import httpx2
from mcp import Client, StdioServerParameters
from mcp.client.streamable_http import streamable_http_client

from tests.support.shim import Reply


@contextlib.asynccontextmanager
async def sdk_client(hive, transport, era, headers=None):
    """`era` is "legacy" for `initialize`, or "auto" for `server/discover`."""
    async with contextlib.AsyncExitStack() as stack:
        if transport == "stdio":
            server = StdioServerParameters(
                command=str(hive.scripts / "hive-mcp"), env=hive.env, cwd=hive.work
            )
        else:
            headers = {"Authorization": f"Bearer {hive.token}", **(headers or {})}
            http = await stack.enter_async_context(
                httpx2.AsyncClient(headers=headers, timeout=90, trust_env=False)
            )
            server = streamable_http_client(f"http://127.0.0.1:{hive.port}/mcp", http_client=http)
        yield await stack.enter_async_context(Client(server, mode=era))


async def call(client, tool, /, **arguments):
    result = await client.call_tool(tool, arguments)
    assert result.structured_content is None
    return Reply.parse({"result": result.model_dump(by_alias=True)})
