"""Prints the CPU time that parameters, instructions and truncation add to a request. Linux only.

Each figure is the median difference from a gateway with no stage, over alternating batches.
The first row is under load from wrk, and the others one request at a time.
"""

import argparse
import json
import statistics
import sys
from collections.abc import Callable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from harness import (
    HEADERS,
    Json,
    Sandgate,
    cpu_seconds,
    gateways,
    instant_upstream,
    load_in_turn,
    model_at,
    serving,
)

KILOBYTES = [110, 1100, 4400]
SHAPING = {"temperature": 0.2, "maxCompletionTokens": 500, "systemInstruction": "Be brief. " * 50}

ANSWER = "High water."

Sender = Callable[[Sandgate, list[bytes]], int]


def conversation(kilobytes: int) -> list[Json]:
    """Turns of prose, code, a tool call and its JSON result: about 120 messages in 110 KB."""
    rows = [{"bay": bay, "high": "06:10", "metres": 4.2} for bay in range(26)]
    messages: list[Json] = [{"role": "system", "content": "You are a harbour master."}]
    size = 0
    while size < kilobytes * 1000:
        function = {"name": "tides", "arguments": '{"port": "Dover"}'}
        call = {"id": f"call_{size}", "type": "function", "function": function}
        turn: list[Json] = [
            {"role": "user", "content": "When is high water at Dover today?\n" * 25},
            {"role": "assistant", "content": None, "tool_calls": [call]},
            {"role": "tool", "tool_call_id": call["id"], "content": json.dumps(rows)},
            {"role": "assistant", "content": 'let tide = table.get("Dover")?;\n' * 30},
        ]
        messages += turn
        size += len(json.dumps(turn))
    return messages


def settings(kilobytes: int) -> dict[str, Json]:
    return {
        "no stage": {},
        "unused": {"systemInstruction": "", "toolContextCount": 0},
        "fits": {**SHAPING, "contextMaximumSize": kilobytes * 1000},
        "template": {**SHAPING, "userPromptTemplate": "Answer this: {prompt}"},
        "trimmed": {**SHAPING, "contextMaximumSize": kilobytes * 1000 // 6},
    }


def bodies(model: str, messages: list[Json]) -> list[bytes]:
    """Requests that differ in length, as those of real callers do."""
    questions = [{"role": "user", "content": "And the next day?" + " Well?" * n} for n in range(24)]
    return [json.dumps({"model": model, "messages": [*messages, it]}).encode() for it in questions]


def under_load(server: Sandgate, requests: list[bytes]) -> int:
    turns = [(HEADERS, body) for body in requests]
    return load_in_turn(f"{server.url}/v1/chat/completions", turns, seconds=1)


def one_at_a_time(server: Sandgate, requests: list[bytes]) -> int:
    for body in requests:
        if ANSWER.encode() not in (reply := server.chat(body)):
            sys.exit(f"A wrong answer: {reply[:500]!r}")
    return len(requests)


def microseconds(server: Sandgate, send: Sender, requests: list[bytes]) -> float:
    """The server's CPU time for each request."""
    before = cpu_seconds(server.pid)
    answered = send(server, requests)
    return (cpu_seconds(server.pid) - before) * 1e6 / answered


def measure(server: Sandgate, send: Sender, kilobytes: int, rounds: int) -> list[str]:
    messages = conversation(kilobytes)
    kinds = [bodies(f"{name} {kilobytes}", messages) for name in settings(kilobytes)]
    for requests in kinds:
        # This compiles the stages, and checks the answers.
        one_at_a_time(server, requests[:2])
    times = [[microseconds(server, send, requests) for requests in kinds] for _ in range(rounds)]
    added = [statistics.median(row[n] - row[0] for row in times) for n in range(1, len(kinds))]
    plain = statistics.median(row[0] for row in times)
    return [f"{kilobytes} KB", f"{plain:.0f} µs", *(f"{extra:+.0f} µs" for extra in added)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="such as target/release/sandgate")
    parser.add_argument("--rounds", type=int, default=7, help="batches for each figure")
    options = parser.parse_args()

    with instant_upstream() as upstream:
        named = {
            f"{name} {kilobytes}": model_at(upstream) | parameters
            for kilobytes in KILOBYTES
            for name, parameters in settings(kilobytes).items()
        }
        with serving(options.binary, {"gateways": gateways(named)}) as server:
            rows = [measure(server, under_load, KILOBYTES[0], options.rounds)]
            rows[0][0] += ", wrk"
            rows += [measure(server, one_at_a_time, size, 3 * options.rounds) for size in KILOBYTES]
    for row in [["conversation", *settings(0)], *rows]:
        print("".join(cell.rjust(14) for cell in row))


if __name__ == "__main__":
    main()
