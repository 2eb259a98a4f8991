"""Prints each gateway's CPU time per request under the same load from wrk, Sandgate's as a multiple
of nginx's, and the 99th percentile of their latency at a fixed rate. Linux only.
"""

import argparse
import json
import os
import random
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1]))

from contenders import CONTENDERS, Contender, Track
from conversations import conversation
from fixed_rate import latencies_ms, p99
from harness import (
    HEADERS,
    REPOSITORY,
    START_SECONDS,
    cpu_seconds,
    instant_upstream,
    load_in_turn,
    require,
    running,
)
from upstream import ANSWER, NEEDS_TOOL

HISTORY_SECONDS = 0.5


def request(text: str, *, tools: int = 0, earlier_turns: int = 0) -> dict[str, Any]:
    code = 'let tide = table.get("Dover")?;\n' * 28
    turns = [{"role": ["user", "assistant"][n % 2], "content": code} for n in range(earlier_turns)]
    body: dict[str, Any] = {"messages": [*turns, {"role": "user", "content": text}]}
    field = {"type": "string", "description": "One of the inputs of this tool."}
    schema = {"type": "object", "properties": dict.fromkeys(["path", "from", "to", "mode"], field)}
    for number in range(tools):
        function = {"name": f"step_{number}", "description": "A step.", "parameters": schema}
        body.setdefault("tools", []).append({"type": "function", "function": function})
    return body


# The requests of each kind of work, which are sent in turn.
WORK = {
    "small": [request("When is high water?", tools=1)],
    "agent": [request("When is high water?", tools=20, earlier_turns=100)],
    "stream": [{**request("When is high water?", tools=1), "stream": True}],
    "wasm-loop": [request(NEEDS_TOOL)],
    "stream-loop": [{**request(NEEDS_TOOL), "stream": True}],
    "mcp-loop": [request(NEEDS_TOOL)],
    "guarded": [{"messages": conversation(random.Random(seed), 40)} for seed in range(32)],
}
# The work of nginx's that each is held against, and the multiples of that which are the limit and
# the aim.
TARGETS: dict[str, tuple[str, tuple[float, float] | None]] = {
    "small": ("small", (2, 1.5)),
    "agent": ("agent", (2, 1.5)),
    "stream": ("stream", (1.5, 1.2)),
    "wasm-loop": ("small", (5, 4)),
    "stream-loop": ("stream", None),
    "mcp-loop": ("small", (10, 7)),
    "guarded": ("guarded", None),
}


def checked_url(contender: Contender, body: bytes) -> str:
    base = contender.base_url_file
    return await_answer(lambda: base.read_text().rstrip("/") + "/chat/completions", body)


def await_answer(find_url: Callable[[], str], body: bytes) -> str:
    """Waits for the gateway, and makes sure that what is timed is a right answer."""
    deadline = time.monotonic() + START_SECONDS
    while time.monotonic() < deadline:
        try:
            url = find_url()
            with urllib.request.urlopen(urllib.request.Request(url, body, HEADERS)) as reply:
                text = reply.read().decode()
        except urllib.error.HTTPError as error:
            text = error.read().decode()
        except (OSError, ValueError):
            time.sleep(0.1)
            continue
        if ANSWER not in text:
            sys.exit(f"A wrong answer: {text[:500]}")
        return url
    sys.exit("The gateway did not start")


@dataclass
class Entry:
    """One kind of work on one running gateway."""

    gateway: str
    work: str
    pid: int
    url: str
    bodies: list[bytes]
    microseconds: list[float] = field(default_factory=list)
    latencies: list[float] = field(default_factory=list)

    def load(self, seconds: int) -> int:
        return load_in_turn(self.url, [(HEADERS, body) for body in self.bodies], seconds)

    def measure(self, seconds: int) -> None:
        before = cpu_seconds(self.pid)
        answered = self.load(seconds)
        # Writing the history is part of the cost.
        time.sleep(HISTORY_SECONDS)
        self.microseconds.append((cpu_seconds(self.pid) - before) * 1e6 / answered)

    def time_at(self, rate: int, seconds: int) -> None:
        self.latencies += latencies_ms(self.url, self.bodies, rate, seconds)


def warmed_up(name: str, contender: Contender, pid: int) -> Iterator[Entry]:
    for work, fields in contender.work.items():
        bodies = [json.dumps({**each, **fields}).encode() for each in WORK[work]]
        entry = Entry(name, work, pid, checked_url(contender, bodies[0]), bodies)
        entry.load(1)
        yield entry
    time.sleep(HISTORY_SECONDS)


def print_table(title: str, names: list[str], cells: dict[tuple[str, str], str]) -> None:
    print(title.ljust(20), *(name.rjust(11) for name in names))
    for work in WORK:
        print(work.ljust(20), *(cells.get((name, work), "").rjust(11) for name in names))
    print()


def print_ratios(cpu: dict[tuple[str, str], float]) -> None:
    print("Sandgate's CPU".ljust(20), "times", "nginx's".ljust(8), "limit", "  aim")
    for work, (floor, target) in TARGETS.items():
        ratio = cpu["sandgate", work] / cpu["nginx", floor]
        line = f"{work:20} {ratio:5.2f} {floor:8}"
        if target:
            limit, aim = target
            line += f" {limit:5} {aim:5}{'  over the limit' if ratio > limit else ''}"
        print(line.rstrip())
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="such as target/release/sandgate")
    parser.add_argument("gateways", nargs="*", help=f"any of {', '.join(CONTENDERS)}")
    parser.add_argument("--seconds", type=int, default=2, help="of each load")
    parser.add_argument("--rounds", type=int, default=5, help="of which the median counts")
    parser.add_argument("--rate", type=int, default=200, help="requests a second, for the p99")
    arguments = parser.parse_args()
    names = arguments.gateways or list(CONTENDERS)
    if unknown := set(names) - set(CONTENDERS):
        parser.error(f"unknown gateway: {', '.join(unknown)}")
    require("wrk", "wrk")

    build = Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target")).resolve()
    entries: list[Entry] = []
    with instant_upstream() as upstream, ExitStack() as stack:
        for name in names:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            contender = CONTENDERS[name](Track(upstream, folder, build, arguments.binary.resolve()))
            process = stack.enter_context(running(contender.command, contender.environment))
            entries += warmed_up(name, contender, process.pid)
        # In turns, as a shared machine's speed drifts by more than some of the differences.
        for entry in entries * arguments.rounds:
            entry.measure(arguments.seconds)
        for entry in entries * arguments.rounds:
            entry.time_at(arguments.rate, 1)
    cpu = {(it.gateway, it.work): median(it.microseconds) for it in entries}
    print_table("µs of CPU", names, {cell: f"{each:.0f}" for cell, each in cpu.items()})
    if {"nginx", "sandgate"} <= set(names):
        print_ratios(cpu)
    slowest = {(it.gateway, it.work): f"{p99(it.latencies):.1f}" for it in entries}
    print_table(f"p99 ms at {arguments.rate}/s", names, slowest)


if __name__ == "__main__":
    main()
