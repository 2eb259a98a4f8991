"""Asks a gateway's `find_tools`, as an MCP client."""

import json
import sys
import time

from harness import HEADERS, Json, Sandgate

INDEX_SECONDS = 900
# No tool has this word, so only a search by meaning gives anything for it.
NONSENSE = "zqxjkv"


def http_tool(name: str, description: str, url: str, schema: Json | None = None) -> Json:
    tool: Json = {"name": name, "description": description, "request": {"url": url}}
    return tool | ({"inputSchema": schema} if schema else {})


def find(server: Sandgate, gateway: str, query: str) -> list[str]:
    params = {"name": "find_tools", "arguments": {"query": query}}
    message = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params}
    reply = json.loads(
        server.send("POST", f"/mcp/{gateway}", json.dumps(message).encode(), HEADERS)
    )
    if "result" not in reply or reply["result"]["isError"]:
        sys.exit(f"The search failed: {reply}")
    text = reply["result"]["content"][0]["text"]
    return [tool["name"] for tool in json.loads(text)] if text.startswith("[") else []


def await_vectors(server: Sandgate, gateway: str) -> None:
    deadline = time.monotonic() + INDEX_SECONDS
    while not find(server, gateway, NONSENSE):
        if time.monotonic() > deadline:
            sys.exit("The tools were not embedded. The server's log says why.")
        time.sleep(0.5)
