"""Prints the CPU time that parameters, instructions and truncation add to a request. Linux only.

Each figure is the median difference from a gateway with no stage, over alternating batches.
"""

import argparse
import json
import statistics
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from harness import Json, Sandgate, cpu_seconds, gateways, serving, stand_in

KILOBYTES = [110, 1100, 4400]
SHAPING = {"temperature": 0.2, "maxCompletionTokens": 500, "systemInstruction": "Be brief. " * 50}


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
    return [*messages, {"role": "user", "content": "And tomorrow?"}]


def settings(kilobytes: int) -> dict[str, Json]:
    return {
        "no stage": {},
        "unused": {"systemInstruction": "", "toolContextCount": 0},
        "fits": {**SHAPING, "contextMaximumSize": kilobytes * 1000},
        "template": {**SHAPING, "userPromptTemplate": "Answer this: {prompt}"},
        "trimmed": {**SHAPING, "contextMaximumSize": kilobytes * 1000 // 6},
    }


def batch(server: Sandgate, body: bytes, requests: int) -> float:
    """Returns the server's CPU time for each request, in microseconds."""
    before = cpu_seconds(server.pid)
    for _ in range(requests):
        if b"Six." not in (reply := server.chat(body)):
            sys.exit(f"A wrong answer: {reply[:500]!r}")
    return (cpu_seconds(server.pid) - before) * 1e6 / requests


def measure(server: Sandgate, kilobytes: int, rounds: int) -> list[str]:
    messages = conversation(kilobytes)
    bodies = [
        json.dumps({"model": f"{name} {kilobytes}", "messages": messages}).encode()
        for name in settings(kilobytes)
    ]
    requests = max(2, 4400 // kilobytes)
    times = [[batch(server, body, requests) for body in bodies] for _ in range(rounds + 1)]
    del times[0]  # It includes compiling the stages.
    added = [statistics.median(row[n] - row[0] for row in times) for n in range(1, len(bodies))]
    plain = statistics.median(row[0] for row in times)
    return [f"{kilobytes} KB", f"{plain:.0f} µs", *(f"{extra:+.0f} µs" for extra in added)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="such as target/release/sandgate")
    parser.add_argument("--rounds", type=int, default=25, help="batches for each figure")
    options = parser.parse_args()

    model = stand_in(lambda _: "Six.")
    named = {
        f"{name} {kilobytes}": model | parameters
        for kilobytes in KILOBYTES
        for name, parameters in settings(kilobytes).items()
    }
    with serving(options.binary, {"gateways": gateways(named)}) as server:
        rows = [measure(server, size, options.rounds) for size in KILOBYTES]
    for row in [["conversation", *settings(0)], *rows]:
        print("".join(cell.rjust(14) for cell in row))


if __name__ == "__main__":
    main()
