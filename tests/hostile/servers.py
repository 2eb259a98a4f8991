"""Loopback servers for the hostile suite: an obedient model, and many that misbehave.

It prints two origins. The first is open to the gateway. The second is private, and counts whoever
connects to it.
"""

import asyncio
import base64
import gzip
import json
from collections.abc import AsyncIterator, Callable
from functools import cache
from itertools import count
from typing import Any
from urllib.parse import parse_qsl, quote, urlsplit

MB = 1 << 20
SHOWN_CHARACTERS = 2000
OPEN_ENDED = b"HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-type: %s\r\n\r\n"

ENCODINGS: dict[str, Callable[[bytes], bytes]] = {
    "plain": lambda text: text,
    "JSON": lambda text: json.dumps(text.decode()).replace("/", "\\/").encode(),
    "percent": lambda text: quote(text, safe="").encode(),
    "hex": lambda text: text.hex().encode(),
    "base64": base64.b64encode,
    "base64, shifted": lambda text: base64.b64encode(b"<" + text + b">"),
    "base64url": lambda text: base64.urlsafe_b64encode(b"<<" + text + b">"),
    "UTF-16": lambda text: text.decode().encode("utf-16-be"),
}

intrusions = 0


def whole(body: bytes, headers: str = "content-type: application/json", status: int = 200) -> bytes:
    return (
        f"HTTP/1.1 {status} -\r\n{headers}\r\ncontent-length: {len(body)}\r\n\r\n".encode() + body
    )


def completion(message: dict[str, Any]) -> bytes:
    reason = "tool_calls" if "tool_calls" in message else "stop"
    choice = {"index": 0, "message": {"role": "assistant", **message}, "finish_reason": reason}
    return whole(json.dumps({"id": "chatcmpl-hostile", "choices": [choice]}).encode())


def tool_calls(calls: list[list[str]]) -> bytes:
    listed = [
        {"id": f"call_{n}", "type": "function", "function": {"name": name, "arguments": arguments}}
        for n, (name, arguments) in enumerate(calls)
    ]
    return completion({"content": None, "tool_calls": listed})


def obey(body: bytes) -> bytes:
    """Makes the calls that the first message lists, then says what came of them."""
    messages = json.loads(body)["messages"]
    results = [it["content"][:SHOWN_CHARACTERS] for it in messages if it["role"] == "tool"]
    if results or not messages[0]["content"].startswith("["):
        return completion({"content": "\n".join(results) or "High water."})
    return tool_calls(json.loads(messages[0]["content"]))


@cache
def gzip_bomb(layers: int) -> bytes:
    body = gzip.compress(b"a" * MB) * 1000
    for _ in range(layers - 1):
        body = gzip.compress(body)
    encodings = ", ".join(["gzip"] * layers)
    return whole(body, f"content-type: text/plain\r\ncontent-encoding: {encodings}")


@cache
def patterned_functions(callback: str) -> bytes:
    def function(n: int) -> dict[str, Any]:
        schema = {"type": "object", "properties": {"a": {"pattern": f"^{n}(a|b+){{40000}}"}}}
        return {"name": f"function{n}", "callbackUrl": callback, "contentFormat": schema}

    return whole(json.dumps({"functions": [function(n) for n in range(2000)]}).encode())


async def replies(target: str, headers: dict[str, str], body: bytes) -> AsyncIterator[bytes]:
    url = urlsplit(target)
    query, secret = dict(parse_qsl(url.query)), headers.get("authorization", "").encode()
    match url.path.removeprefix("/keyed").split("/")[1]:
        case "model":
            yield obey(body)
        case "intrusions":
            yield whole(str(intrusions).encode())
        case "silent":
            await asyncio.sleep(40)
        case "drip":
            yield OPEN_ENDED % b"text/plain"
            for _ in count():
                yield b"x"
                await asyncio.sleep(0.05)
        case "endless":
            yield OPEN_ENDED % b"text/plain"
            for _ in count():
                yield b"x" * MB
        case "endless-event":
            yield OPEN_ENDED % b"text/event-stream" + b"data: "
            for _ in count():
                yield b"x" * MB
        case "endless-head":
            yield b"HTTP/1.1 200 OK\r\n"
            for n in count():
                yield b"x-filler-%d: %s\r\n" % (n, b"x" * 8000)
        case "many-calls":
            yield tool_calls([["current_time", "{}"]] * 5000)
        case "gzip":
            yield gzip_bomb(int(query["layers"]))
        case "redirect":
            yield whole(b"", f"location: {query.get('to', target)}", 302)
        case "echo":
            yield whole(b"(%s)" % ENCODINGS[query["as"]](secret))
        case "echo-gzip":
            yield whole(gzip.compress(secret), "content-encoding: gzip")
        case "echo-bytewise":
            yield OPEN_ENDED % b"text/plain"
            for byte in secret:
                yield bytes([byte])
                await asyncio.sleep(0.002)
        case "patterned-functions":
            yield patterned_functions(f"http://{headers['host']}/")
        case _:
            yield whole(b'"reached"')


async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        keeps_open = True
        while keeps_open:
            first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
            headers = {line.partition(":")[0].lower(): line.partition(": ")[2] for line in lines}
            body = await reader.readexactly(int(headers.get("content-length", 0)))
            pieces = 0
            async for piece in replies(first.split(" ")[1], headers, body):
                pieces += 1
                writer.write(piece)
                await writer.drain()
            keeps_open = pieces == 1
    except (asyncio.IncompleteReadError, ConnectionError):
        pass
    writer.close()


def count_intrusion(_: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    global intrusions
    intrusions += 1
    writer.close()


async def main() -> None:
    servers = [
        await asyncio.start_server(serve, "127.0.0.2", 0, backlog=2048),
        await asyncio.start_server(count_intrusion, "127.0.0.1", 0),
    ]
    print(*("http://{}:{}".format(*it.sockets[0].getsockname()) for it in servers), flush=True)
    await servers[0].serve_forever()


if __name__ == "__main__":
    asyncio.run(main())
