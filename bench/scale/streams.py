"""Peak resident memory while thousands of streams are open.

This process is both the callers and the model. The model stops in the middle of each answer until
every caller has read that far, so all are open at once. Each caller then checks its whole answer.
"""

import asyncio
import json
import re
import resource
import sys
import time
from collections.abc import AsyncIterator, Iterator

from figures import SETTLE_SECONDS, Figure, question
from harness import (
    KEY,
    Json,
    await_idle,
    free_port,
    gateways,
    model_at,
    resident_megabytes,
    serving,
)
from upstream import envelope

PROMPT = "The harbour office opens at 7, and you should ask there about a berth. " * 56
WORDS = ["High ", "water ", "is ", "at ", "six. "] * 4
# Between the model's chunks, so that each arrives alone.
PAUSE_SECONDS = 0.05
DEADLINE_SECONDS = 240
ADDRESS = re.compile(r"Write to (\S+) now")
HEAD = b"HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked\r\n\r\n"


def chunk(event: bytes) -> bytes:
    return b"%x\r\ndata: %s\n\n\r\n" % (len(event) + len(b"data: \n\n"), event)


def delta(fields: Json, reason: str | None = None) -> bytes:
    choice = {"delta": fields, "finish_reason": reason}
    return chunk(envelope("chat.completion.chunk", choice, last=reason is not None))


async def events(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    """The data of each event of a chunked body."""
    rest = b""
    while size := int(await reader.readline(), 16):
        *whole, rest = (rest + (await reader.readexactly(size + 2))[:-2]).split(b"\n\n")
        for event in whole:
            if event.startswith(b"data: "):
                yield event.removeprefix(b"data: ")


class Crowd:
    def __init__(self, size: int, masked: bool) -> None:
        self.size, self.masked = size, masked
        self.halfway = 0
        self.all_open = asyncio.Event()

    async def model(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Says the address that it was given, in two pieces, with the wait between them."""
        head = await reader.readuntil(b"\r\n\r\n")
        length = int(head.lower().partition(b"content-length:")[2].split()[0])
        address = ADDRESS.findall((await reader.readexactly(length)).decode())[0]
        if self.masked and "@" in address:
            address = "an address that was not masked"

        async def say(pieces: list[str]) -> None:
            for piece in pieces:
                writer.write(delta({"content": piece}))
                await asyncio.sleep(PAUSE_SECONDS)

        writer.write(HEAD + delta({"role": "assistant", "content": ""}))
        await say([*WORDS, address, " or ", address[:4]])
        await self.all_open.wait()
        await say([address[4:], " ", *WORDS])
        writer.write(delta({}, "stop") + chunk(b"[DONE]") + b"0\r\n\r\n")
        writer.close()

    async def caller(self, port: int, number: int) -> None:
        address = f"pat{number}@example.org"
        body = question("assistant", f"{PROMPT}Write to {address} now.", stream=True)
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        head = f"POST /v1/chat/completions HTTP/1.1\r\nhost: bench\r\nauthorization: Bearer {KEY}"
        writer.write(f"{head}\r\ncontent-length: {len(body)}\r\n\r\n".encode() + body)
        if not (await reader.readuntil(b"\r\n\r\n")).startswith(b"HTTP/1.1 200"):
            sys.exit(f"Stream {number} was refused: {await reader.read(500)!r}")
        first_half = f"{''.join(WORDS)}{address} or"
        text, last, is_counted = "", b"", False
        async for last in events(reader):
            for choice in json.loads(last).get("choices", []) if last != b"[DONE]" else []:
                text += choice["delta"].get("content") or ""
            if not is_counted and len(text) >= len(first_half):
                is_counted = True
                self.halfway += 1
                if self.halfway == self.size:
                    self.all_open.set()
        writer.close()
        if text != f"{first_half} {address} {''.join(WORDS)}" or last != b"[DONE]":
            sys.exit(f"Stream {number} said {text!r}, and ended with {last!r}")

    async def run(self, model_port: int, port: int) -> None:
        model = await asyncio.start_server(self.model, "127.0.0.1", model_port, backlog=self.size)
        callers = asyncio.gather(*(self.caller(port, number) for number in range(self.size)))
        try:
            await asyncio.wait_for(callers, DEADLINE_SECONDS)
        except TimeoutError:
            sys.exit(f"Out of time, with {self.halfway} of {self.size} streams at least halfway")
        model.close()


def allow_sockets(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < count:
        sys.exit(f"{count} open files are needed, and `ulimit -Hn` is {hard}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, count), hard))


def measure(binary: str, size: int, stages: list[str], target: int) -> Iterator[Figure]:
    model_port = free_port()
    parameters = {
        **model_at(f"http://127.0.0.1:{model_port}"),
        "enabledToolIds": ["current_time"],
        "stages": [{"id": stage} for stage in stages],
    }
    with serving(binary, {"gateways": gateways({"assistant": parameters})}) as server:
        # Only now, so that the server has to raise its own limit.
        allow_sockets(2 * size + 100)
        await_idle(server.pid)
        asyncio.run(Crowd(size, masked=bool(stages)).run(model_port, server.port))
        name = " with ".join([f"{size:,} open streams", *stages])
        yield Figure(f"{name}, at the peak", resident_megabytes(server.pid, "VmHWM"), "MB", target)
        time.sleep(SETTLE_SECONDS)
        yield Figure("  after the last has ended", resident_megabytes(server.pid), "MB")


def streams(binary: str) -> Iterator[Figure]:
    return measure(binary, 5000, [], 400)


def anonymised_streams(binary: str) -> Iterator[Figure]:
    return measure(binary, 2000, ["anonymise"], 1000)
