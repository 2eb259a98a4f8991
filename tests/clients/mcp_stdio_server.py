"""A stdio server on the official MCP SDK, whose tools show how it is run."""

import os
import subprocess
import sys

import anyio
from mcp.server.mcpserver import MCPServer

server = MCPServer("lock")
arrived: list[str] = []
both_arrived = anyio.Event()


@server.tool()
def pid() -> str:
    """Gives the id of its process."""
    return str(os.getpid())


@server.tool()
def spawn() -> str:
    """Starts a child that ignores SIGTERM, and gives its id."""
    command = ["/bin/sh", "-c", "trap '' TERM; exec /bin/sleep 600"]
    return str(subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL).pid)


@server.tool()
async def meet(name: str) -> str:
    """Returns once another call has arrived too."""
    arrived.append(name)
    if len(arrived) == 2:
        both_arrived.set()
    await both_arrived.wait()
    return f"{name} met {len(arrived) - 1}"


@server.tool()
async def hang() -> str:
    """Waits until it is cancelled."""
    print("waiting \x1b[31m", file=sys.stderr, flush=True)
    try:
        await anyio.sleep_forever()
    finally:
        print("the wait was cancelled", file=sys.stderr, flush=True)
    return ""


@server.tool(structured_output=False)
def flood() -> str:
    """Returns more than a message may hold."""
    return "x" * (17 << 20)


@server.tool()
def die() -> str:
    """Ends the process."""
    os._exit(3)


server.run()
