"""Peak resident memory under more than the server takes: large bodies, and unfinished heads."""

import asyncio
import json
import sys
from collections import Counter
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from figures import Figure, question
from harness import (
    KEY,
    Sandgate,
    await_idle,
    free_port,
    gateways,
    model_at,
    resident_megabytes,
    serving,
)
from streams import allow_sockets
from upstream import BUFFERED_ANSWER

CHAT = "/v1/chat/completions"
BODY_BYTES = 30_000_000
PIECE_BYTES = 1 << 18
BURST_TARGET_MEGABYTES = 1200
HEADS_TARGET_MEGABYTES = 250
# The model takes this long over a large request, so that those of a burst overlap.
THINKING_SECONDS = 2
SMALL = question("assistant", "When is high water?")


async def model(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
        while True:
            head = await reader.readuntil(b"\r\n\r\n")
            length = int(head.lower().partition(b"content-length:")[2].split()[0])
            for start in range(0, length, PIECE_BYTES):
                await reader.readexactly(min(PIECE_BYTES, length - start))
            await asyncio.sleep(THINKING_SECONDS if length > PIECE_BYTES else 0)
            writer.write(BUFFERED_ANSWER)
    writer.close()


async def post(port: int, path: str, key: str, body: bytes, chunked: bool = False) -> int:
    """The reply's status, or 0 for none. It goes on sending after a refusal, as most clients do."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    framing = "transfer-encoding: chunked" if chunked else f"content-length: {len(body)}"
    head = f"POST {path} HTTP/1.1\r\nhost: bench\r\nauthorization: Bearer {key}\r\n{framing}"
    replying = asyncio.create_task(reader.readline())
    with suppress(ConnectionError):
        writer.write(f"{head}\r\n\r\n".encode())
        for start in range(0, len(body), PIECE_BYTES):
            piece = body[start : start + PIECE_BYTES]
            writer.write(b"%x\r\n%s\r\n" % (len(piece), piece) if chunked else piece)
            await writer.drain()
            await asyncio.sleep(0)
        writer.write(b"0\r\n\r\n" if chunked else b"")
    try:
        line = await replying
    except ConnectionError:
        line = b""
    writer.close()
    return int(line.split()[1]) if line else 0


@contextmanager
def two_organisations(binary: str) -> Iterator[tuple[Sandgate, int, str]]:
    """The server, the port on which it expects its model, and the second organisation's key."""
    model_port = free_port()
    parameters = model_at(f"http://127.0.0.1:{model_port}")
    settings = {
        "server": {"allowPrivate": ["127.0.0.0/8"]},
        "gateways": gateways({"assistant": parameters}),
    }
    with serving(binary, settings) as server:
        org = server.manage("POST", "/api/v1/orgs", {"name": "other"})["data"]["id"]
        server.manage("POST", "/api/v1/ai-gateways", gateways({"assistant": parameters})[0], org)
        key = server.manage("POST", "/api/v1/keys", {"name": "app"}, org)["data"]["key"]
        await_idle(server.pid)
        yield server, model_port, key


async def beside(load: Coroutine[Any, Any, None], port: int, model_port: int, key: str) -> int:
    """Sends small requests for as long as the load lasts, and gives how many of them failed."""
    upstream = await asyncio.start_server(model, "127.0.0.1", model_port)
    loading, failed = asyncio.create_task(load), 0
    while not loading.done():
        failed += await post(port, CHAT, key, SMALL) != 200
        await asyncio.sleep(0.02)
    await loading
    upstream.close()
    return failed


def one_burst(binary: str, count: int, path: str, chunked: bool = False) -> Iterator[Figure]:
    text = "a" * BODY_BYTES
    if path == "/v1/responses":
        body = json.dumps({"model": "assistant", "input": text}).encode()
    else:
        body = question("assistant", text, max_tokens=100)
    statuses: Counter[int] = Counter()

    async def load(port: int) -> None:
        requests = (post(port, path, KEY, body, chunked) for _ in range(count))
        statuses.update(await asyncio.gather(*requests))

    with two_organisations(binary) as (server, model_port, key):
        allow_sockets(count + 100)
        failed = asyncio.run(beside(load(server.port), server.port, model_port, key))
        peak = resident_megabytes(server.pid, "VmHWM")
    if not statuses[200] or set(statuses) - {200, 503}:
        sys.exit(f"Some must be served and the others get 503, but the statuses are {statuses}")
    name = f"{count} {'chunked ' if chunked else ''}requests of 30 MB to {path}"
    yield Figure(name, peak, "MB", BURST_TARGET_MEGABYTES)
    yield Figure("  of which were served", statuses[200], "")
    yield Figure("  small requests of another organisation that failed", failed, "", 1)


def burst(binary: str) -> Iterator[Figure]:
    yield from one_burst(binary, 40, CHAT)
    yield from one_burst(binary, 400, CHAT)
    yield from one_burst(binary, 400, CHAT, chunked=True)
    yield from one_burst(binary, 40, "/v1/messages")
    yield from one_burst(binary, 40, "/v1/responses")


async def hold_heads(port: int, count: int, kilobytes: int) -> None:
    head = f"POST {CHAT} HTTP/1.1\r\nhost: bench\r\ncookie: ".encode().ljust(kilobytes << 10, b"c")
    writers = []
    for _ in range(count):
        _, writer = await asyncio.open_connection("127.0.0.1", port)
        writers.append(writer)
        writer.write(head)
    await asyncio.sleep(3)
    for writer in writers:
        writer.transport.abort()


def heads(binary: str) -> Iterator[Figure]:
    # Past the limit on a head, just within it, and just too small to count as large.
    for count, kilobytes in [(2000, 300), (2000, 63), (2000, 15)]:
        with two_organisations(binary) as (server, model_port, key):
            allow_sockets(count + 100)
            load = hold_heads(server.port, count, kilobytes)
            failed = asyncio.run(beside(load, server.port, model_port, key))
            peak = resident_megabytes(server.pid, "VmHWM")
        name = f"{count:,} unfinished heads of {kilobytes} KB, at the peak"
        yield Figure(name, peak, "MB", HEADS_TARGET_MEGABYTES)
        yield Figure("  requests with a key that failed", failed, "", 1)
