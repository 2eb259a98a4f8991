"""Lists and calls tools with the official MCP client, and prints what the client made of them.

Usage: mcp_client.py MODE URL, or mcp_client.py MODE PROGRAM ARGUMENT... for stdio.

It tours the sampler's tools, unless PLAN holds `{"calls": [[NAME, ARGUMENTS], ...], "answers":
[ACTION, ...]}`. It then makes those calls, and gives those answers in turn when it is asked. With
null for `answers` it has no elicitation.
"""

import asyncio
import json
import os
import sys

import httpx2
from mcp import Client, MCPError, StdioServerParameters
from mcp.client.streamable_http import streamable_http_client
from mcp.types import ElicitResult


def dump(model):
    return model.model_dump(mode="json", by_alias=True, exclude_none=True)


async def tour(client):
    progress = []

    async def on_progress(done, _total, _message):
        progress.append(done)

    tools = (await client.list_tools()).tools
    seen = {
        "version": client.protocol_version,
        "tools": {tool.name: dump(tool) for tool in tools},
        "time": dump(await client.call_tool("current_time", {"timezone": "asia/tokyo"})),
        "invalid": dump(await client.call_tool("current_time", {"timezone": 9})),
        "mixed": dump(await client.call_tool("test_multiple_content_types", {})),
        "slow": dump(
            await client.call_tool("test_tool_with_progress", {}, progress_callback=on_progress)
        ),
        "progress": progress,
    }
    try:
        await client.call_tool("absent", {})
    except MCPError as error:
        seen["unknown"] = error.error.code
    return seen


async def follow(server, mode, calls, answers):
    questions = []

    async def on_question(_context, params):
        questions.append(params.message)
        return ElicitResult(action=answers[len(questions) - 1])

    callback = None if answers is None else on_question
    async with Client(server, mode=mode, elicitation_callback=callback) as client:
        results = [dump(await client.call_tool(*call)) for call in calls]
        return {"version": client.protocol_version, "questions": questions, "results": results}


async def main(mode, target, *arguments):
    headers = {"Authorization": f"Bearer {os.environ['SANDGATE_API_KEY']}"}
    async with httpx2.AsyncClient(headers=headers, timeout=170, trust_env=False) as http:
        if arguments:
            server = StdioServerParameters(
                command=target, args=list(arguments), env=dict(os.environ)
            )
        else:
            server = streamable_http_client(target, http_client=http)
        if "PLAN" in os.environ:
            seen = await follow(server, mode, **json.loads(os.environ["PLAN"]))
        else:
            async with Client(server, mode=mode) as client:
                seen = await tour(client)
        print(json.dumps(seen))


asyncio.run(main(*sys.argv[1:]))
