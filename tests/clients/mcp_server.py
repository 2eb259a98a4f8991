"""A server on the official MCP SDK. It prints its port. With `json`, it does not stream."""

import json
import socket
import sys
from typing import Annotated

import uvicorn
from mcp.server.mcpserver import Audio, Context, MCPServer
from mcp.server.mcpserver.exceptions import ToolError
from pydantic import Field

server = MCPServer("harbour")


@server.tool(name="dock.open")
async def open_dock(
    port: Annotated[str, Field(json_schema_extra={"x-mcp-header": "Port"})],
    bay: Annotated[int, Field(json_schema_extra={"x-mcp-header": "Bay"})],
    context: Context,
) -> str:
    """Opens a bay."""
    await context.report_progress(1, 2)
    request = context.request_context
    return json.dumps(
        {"port": port, "bay": bay, "meta": request.meta, "headers": dict(request.request.headers)}
    )


@server.tool()
def horn() -> Audio:
    """Sounds the horn."""
    return Audio(data=b"RIFF", format="wav")


@server.tool()
def dredge() -> str:
    """Always fails."""
    raise ToolError("the dredger is stuck")


listener = socket.create_server(("127.0.0.1", 0))
print("port", listener.getsockname()[1], flush=True)
app = server.streamable_http_app(json_response="json" in sys.argv)
uvicorn.Server(uvicorn.Config(app, log_level="warning")).run(sockets=[listener])
