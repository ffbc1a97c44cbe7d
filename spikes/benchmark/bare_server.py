"""The least that a daemon on the MCP SDK can be. Takes a port."""

import sys

import uvicorn
from mcp.server import Server
from mcp_types import ListToolsResult


async def list_tools(context, params):
    return ListToolsResult(tools=[])


app = Server("bare", on_list_tools=list_tools).streamable_http_app(stateless_http=True)
uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), log_level="error")
