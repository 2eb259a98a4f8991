"""Has the official MCP client sign each user in by itself, and prints what they can do.

Usage: mcp_sign_in.py URL TOOL USER...

The client is given only the endpoint's URL. This script stands in for the person and the browser.
"""

import asyncio
import json
import sys
from functools import partial

import httpx2
from mcp import Client
from mcp.client.oauth import BrowserAuth
from mcp.client.streamable_http import streamable_http_client

new_http = partial(httpx2.AsyncClient, timeout=170, trust_env=False)


async def sign_in(user, url):
    async with new_http(follow_redirects=True) as browser:
        page = await browser.get(url)
        page.raise_for_status()
        (await browser.post(page.url, data={"user": user})).raise_for_status()


async def visit(url, tool, user):
    async with asyncio.TaskGroup() as browsers:

        async def open_url(link):
            browsers.create_task(sign_in(user, link))

        auth = BrowserAuth("Sandgate's tests", open_url=open_url, http_client_factory=new_http)
        async with (
            new_http(auth=auth) as http,
            Client(streamable_http_client(url, http_client=http)) as client,
        ):
            tools = [it.name for it in (await client.list_tools()).tools]
            result = await client.call_tool(tool, {}) if tool in tools else None
            return {"tools": tools, "result": result and result.content[0].text}


async def main(url, tool, *users):
    print(json.dumps({user: await visit(url, tool, user) for user in users}))


asyncio.run(main(*sys.argv[1:]))
