"""What a search and a plain request cost with 10,000 tools, each of which is a source of its own.

The embedder is a stand-in that answers at once, with vectors of the default model's size.
"""

import json
import random
import statistics
import sys
import time
import zlib

from finder import await_vectors, http_tool
from harness import (
    Json,
    Sandgate,
    answering,
    await_idle,
    completion,
    cpu_seconds,
    gateways,
    instant_upstream,
    model_at,
    resident_megabytes,
    serving,
)

SEARCH_TARGET_MS = 5
# A request with 10,000 tools may cost this many times one with ten.
COST_TARGET = 1.25
SEARCHES, REQUESTS, REPEATS = 300, 1000, 5
VERBS = ["list", "get", "create", "update", "delete", "search", "export", "close", "copy", "move"]
THINGS = ["berth", "crane", "ferry", "pilot", "cargo", "invoice", "permit", "buoy", "tug", "crew"]
PARTS = ["note", "label", "owner", "review", "comment", "photo", "fee", "log", "plan", "alert"]
SCHEMA = {
    "type": "object",
    "properties": {"id": {"type": "integer"}, "page": {"type": "integer", "minimum": 1}},
    "required": ["id"],
}


def catalogue() -> list[Json]:
    """The first ten are all about a berth, so five fit the question with ten tools too."""
    return [
        http_tool(
            f"{verb}_{thing}_{part}_{port}",
            f"Lets you {verb} the {part} of a {thing} for the ships at port {port}.",
            "http://unused.invalid",
            SCHEMA,
        )
        for port in range(10)
        for thing in THINGS
        for part in PARTS
        for verb in VERBS
    ]


def embedder() -> str:
    numbers = random.Random(1)
    pool = [json.dumps([round(numbers.gauss(), 3) for _ in range(384)]) for _ in range(997)]

    def embed(request: bytes) -> bytes:
        texts = enumerate(json.loads(request)["input"])
        rows = ((index, pool[zlib.crc32(text.encode()) % len(pool)]) for index, text in texts)
        items = ",".join(f'{{"index":{index},"embedding":{row}}}' for index, row in rows)
        return f'{{"data":[{items}]}}'.encode()

    return answering(embed)


def searching_model(request: bytes) -> bytes:
    last = json.loads(request)["messages"][-1]
    if last["role"] == "tool":
        return completion({"content": "Found."})
    function = {"name": "find_tools", "arguments": json.dumps({"query": last["content"]})}
    return completion({"tool_calls": [{"id": "1", "type": "function", "function": function}]})


def question(gateway: str, text: str) -> bytes:
    return json.dumps({"model": gateway, "messages": [{"role": "user", "content": text}]}).encode()


def search_ms(server: Sandgate) -> list[float]:
    """The whole call of `find_tools`, with its plugin and the exchange with the embedder."""
    choose, times = random.Random(1).choice, []
    for _ in range(SEARCHES):
        query = f"{choose(VERBS)} the {choose(PARTS)} of a {choose(THINGS)} for my ships"
        [call] = json.loads(server.chat(question("searching", query)))["inferada"]["tools"]
        if call["status"] != "success":
            sys.exit(f"A search failed: {call}")
        times.append(call["latency_ms"])
    return sorted(times)


def request_us(server: Sandgate, gateway: str) -> float:
    body, before = question(gateway, "Which berth is free tonight?"), cpu_seconds(server.pid)
    for _ in range(REQUESTS):
        if b'"choices"' not in (reply := server.chat(body)):
            sys.exit(f"A request failed: {reply!r}")
    return (cpu_seconds(server.pid) - before) / REQUESTS * 1e6


def measure(binary: str) -> bool:
    tools = catalogue()
    names = [tool["name"] for tool in tools]
    with instant_upstream() as upstream:
        many = {"enabledToolIds": names, "toolSearch": "on"}
        ten = model_at(upstream) | {"enabledToolIds": names[:10]}
        compared = {
            "ten-offered": ten,
            "ten-searched": ten | {"toolSearch": "on"},
            "many": model_at(upstream) | many,
        }
        searching = {"searching": model_at(answering(searching_model)) | many}
        settings = {
            "httpTools": tools,
            "embedder": {"baseAddress": f"{embedder()}/v1", "modelName": "random"},
            "gateways": gateways(compared | searching),
        }
        began = time.monotonic()
        with serving(binary, settings, environment={"RUST_LOG": "warn"}) as server:
            for gateway in ["many", "searching"]:
                await_vectors(server, gateway)
            print(f"{len(tools):,} tools were ready after {time.monotonic() - began:.1f} s")
            await_idle(server.pid)
            print(f"Memory with two such gateways: {resident_megabytes(server.pid):.0f} MB")
            times = search_ms(server)
            runs = [{it: request_us(server, it) for it in compared} for _ in range(REPEATS)]
    median, slow = statistics.median(times), times[len(times) * 99 // 100]
    print(f"A search: {median:.2f} ms, and {slow:.2f} at p99; the target is {SEARCH_TARGET_MS}")
    costs = {gateway: statistics.median(run[gateway] for run in runs) for gateway in compared}
    for gateway, cost in costs.items():
        print(f"CPU time of a request that searches nothing, {gateway}: {cost:.0f} µs")
    ratio = costs["many"] / costs["ten-searched"]
    print(f"Many tools cost {ratio:.2f} times what ten do; the target is {COST_TARGET}")
    return median < SEARCH_TARGET_MS and ratio <= COST_TARGET
