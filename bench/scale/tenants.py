"""What 1,000 organisations and 200 plugins cost: per request, to create, and at a start.

Each organisation has a key, and a gateway with one of the plugins. Half of those are the
operator's, which every organisation sees, and half are organisations' own.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import component
from figures import Figure, question
from harness import (
    HEADERS,
    START_SECONDS,
    Json,
    Sandgate,
    await_idle,
    cpu_seconds,
    instant_upstream,
    load_in_turn,
    model_at,
    resident_megabytes,
    serving,
)
from upstream import ANSWER, NEEDS_TOOL

ORGS = 1000
# Of every ten organisations, one brings a plugin of its own and one a new one of the operator's.
GROUP = 10
ROUNDS = 7
# What runs of the same server differ by.
TARGET_RATIO = 1.1
# If a step's cost were in proportion to the number before it, this would be ten.
TARGET_GROWTH = 2
# Each organisation gets a new list of plugins, and only those that use the plugin are rebuilt.
TARGET_UPLOAD_MS = 25
WORK = {"small": "When is high water?", "wasm-loop": NEEDS_TOOL}


@dataclass
class Population:
    """A data folder, and the CPU time that it took to fill."""

    folder: Path
    keys: list[str] = field(default_factory=list)
    plugins: int = 0
    org_seconds: float = 0
    plugin_seconds: float = 0

    def add_plugin(self, server: Sandgate, org: str) -> str:
        name, before = f"clock_{self.plugins}", cpu_seconds(server.pid)
        wasm = component.answering("local-time", f"06:00+09:00 by {name}")
        server.manage("POST", f"/api/v1/plugins?name={name}", wasm, org)
        self.plugins += 1
        self.plugin_seconds += cpu_seconds(server.pid) - before
        return name

    def add_orgs(self, server: Sandgate, count: int) -> None:
        before, shared = cpu_seconds(server.pid), ""
        for number in range(count):
            if number % GROUP == 0:
                shared = self.add_plugin(server, "default")
            fields = {"name": f"org {number}", "allowPlugins": True}
            org = server.manage("POST", "/api/v1/orgs", fields)["data"]["id"]
            tool = self.add_plugin(server, org) if number % GROUP == 1 else shared
            server.manage("PUT", f"/api/v1/tools/{tool}", {"enabled": True}, org)
            parameters = {"modelName": "instant", "enabledToolIds": [tool]}
            gateway = {"name": "assistant", "parameters": parameters}
            server.manage("POST", "/api/v1/ai-gateways", gateway, org)
            key = server.manage("POST", "/api/v1/keys", {"name": "app"}, org)["data"]["key"]
            self.keys.append(key)
        self.org_seconds = cpu_seconds(server.pid) - before - self.plugin_seconds


def populate(binary: str, settings: Json, folder: Path, orgs: int) -> Population:
    folder.mkdir()
    population = Population(folder)
    with serving(binary, settings, folder) as server:
        population.add_orgs(server, orgs)
    return population


def await_ready(server: Sandgate) -> None:
    for _ in range(START_SECONDS * 100):
        server.connection.request("GET", "/readyz")
        with server.connection.getresponse() as reply:
            reply.read()
        if reply.status == 200:
            return
        time.sleep(0.01)
    sys.exit("Sandgate did not get ready")


def start_seconds(binary: str, settings: Json, population: Population) -> float:
    """CPU time until every plugin is loaded."""
    with serving(binary, settings, population.folder) as server:
        await_ready(server)
        return cpu_seconds(server.pid)


def headers(key: str) -> dict[str, str]:
    return {**HEADERS, "Authorization": f"Bearer {key}"}


def request_seconds(server: Sandgate, keys: list[str], text: str) -> float:
    turns = [(headers(key), question("assistant", text)) for key in keys]
    before = cpu_seconds(server.pid)
    answered = load_in_turn(f"{server.url}/v1/chat/completions", turns, 1)
    # Writing the history is part of the cost.
    time.sleep(0.4)
    return (cpu_seconds(server.pid) - before) / answered


def per_request(alone: Sandgate, key: str, crowded: Sandgate, keys: list[str]) -> Iterator[Figure]:
    for each in keys:
        body = question("assistant", NEEDS_TOOL)
        reply = crowded.send("POST", "/v1/chat/completions", body, headers(each))
        if ANSWER.encode() not in reply:
            sys.exit(f"A wrong answer: {reply[:500]!r}")

    def both(callers: list[str], text: str) -> tuple[float, float]:
        """Loaded at the same time, so that whatever else the machine does falls on both."""
        with ThreadPoolExecutor() as threads:
            plain = threads.submit(request_seconds, alone, [key], text)
            return request_seconds(crowded, callers, text), plain.result()

    for work, text in WORK.items():
        one, every = ([both(callers, text) for _ in range(ROUNDS)] for callers in (keys[:1], keys))
        plain = statistics.median(plain for _, plain in one)
        yield Figure(f"CPU for `{work}` with one organisation and plugin", plain * 1e6, "µs")
        yield Figure(f"  among {len(keys):,} organisations", ratio(one), "x", TARGET_RATIO)
        yield Figure("  with all of them calling in turn", ratio(every), "x")


def ratio(pairs: list[tuple[float, float]]) -> float:
    return statistics.median(crowded / alone for crowded, alone in pairs)


def gateways_built(server: Sandgate) -> int:
    key = (server.folder / "data/admin.key").read_text().strip()
    page = server.send("GET", "/metrics", None, headers(key)).decode()
    return int(page.partition("\nsandgate_gateways_built_total ")[2].split()[0])


def operators_upload(server: Sandgate) -> Iterator[Figure]:
    """Upgrades of a plugin that one group of organisations uses."""
    seconds, built = [], gateways_built(server)
    for number in range(ROUNDS):
        wasm = component.answering("local-time", f"06:00+09:00 by version {number}")
        before = cpu_seconds(server.pid)
        server.manage("POST", "/api/v1/plugins?name=clock_0", wasm)
        seconds.append(cpu_seconds(server.pid) - before)
    each = (gateways_built(server) - built) / ROUNDS
    name = f"CPU to upgrade an operator's plugin that {GROUP - 1} of them use"
    yield Figure(name, statistics.median(seconds) * 1e3, "ms", TARGET_UPLOAD_MS)
    yield Figure("  gateways that this builds", each, "", GROUP)


def tenants(binary: str, orgs: int = ORGS) -> Iterator[Figure]:
    with instant_upstream() as upstream, tempfile.TemporaryDirectory() as name:
        settings = {"models": {"instant": {**model_at(upstream), "orgs": ["*"]}}}
        sizes = [1, orgs // 10, orgs]
        one, few, many = (populate(binary, settings, Path(name, str(n)), n) for n in sizes)
        empty, short, long = (start_seconds(binary, settings, it) for it in (one, few, many))

        tenth = "  for each, against a tenth as many"
        yield Figure(f"CPU to create {orgs:,} organisations", many.org_seconds, "s")
        yield Figure(tenth, many.org_seconds / few.org_seconds / 10, "x", TARGET_GROWTH)
        yield Figure(f"CPU to install {many.plugins} compiled plugins", many.plugin_seconds, "s")
        yield Figure(tenth, many.plugin_seconds / few.plugin_seconds / 10, "x")
        yield Figure("CPU to start with them", long, "s")
        yield Figure(tenth, (long - empty) / (short - empty) / 10, "x", TARGET_GROWTH)

        with (
            serving(binary, settings, one.folder) as alone,
            serving(binary, settings, many.folder) as crowded,
        ):
            await_idle(crowded.pid)
            yield Figure("At rest with them", resident_megabytes(crowded.pid), "MB")
            yield from per_request(alone, one.keys[0], crowded, many.keys)
            yield from operators_upload(crowded)
