"""Prints the CPU time of a translated request beside that of Chat Completions. Linux only.

Each figure is the median of several rounds, in which the routes take turns.
"""

import argparse
import json
import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from harness import Json, cpu_seconds, gateways, instant_upstream, load, model_at, serving
from race import await_answer

PATHS = {"chat": "chat/completions", "responses": "responses", "messages": "messages"}
# The caller's API, the upstream's, and whether the response is stored.
ROUTES = [
    *[(caller, upstream, False) for upstream in PATHS for caller in PATHS],
    ("responses", "chat", True),
]
# Earlier turns, tools, and whether the reply is streamed.
WORK = {"small": (0, 1, False), "agent": (40, 20, False), "stream": (0, 1, True)}
# Those still open when the load stops cost time and are not counted.
LEAST_REQUESTS = 100
QUESTION = {"role": "user", "content": "When is high water?"}


def turn(api: str, call_id: str) -> list[Json]:
    """A remark, a call and its result: about 2.5 KB."""
    said, result = "I will read the table.\n" * 12, 'let tide = table.get("Dover")?;\n' * 56
    arguments = {"path": "src/tides.rs", "mode": "whole"}
    function = {"name": "step_0", "arguments": json.dumps(arguments)}
    if api == "chat":
        call = {"id": call_id, "type": "function", "function": function}
        return [
            {"role": "assistant", "content": said, "tool_calls": [call]},
            {"role": "tool", "tool_call_id": call_id, "content": result},
        ]
    if api == "responses":
        return [
            {"role": "assistant", "content": [{"type": "output_text", "text": said}]},
            {"type": "function_call", "call_id": call_id, **function},
            {"type": "function_call_output", "call_id": call_id, "output": result},
        ]
    use = {"type": "tool_use", "id": call_id, "name": "step_0", "input": arguments}
    outcome = {"type": "tool_result", "tool_use_id": call_id, "content": result}
    return [
        {"role": "assistant", "content": [{"type": "text", "text": said}, use]},
        {"role": "user", "content": [outcome]},
    ]


def tool(api: str, number: int) -> Json:
    field = {"type": "string", "description": "One of the inputs of this tool."}
    schema = {"type": "object", "properties": dict.fromkeys(["path", "from", "to", "mode"], field)}
    named = {"name": f"step_{number}", "description": "A step."}
    shapes: dict[str, Json] = {
        "chat": {"type": "function", "function": {**named, "parameters": schema}},
        "responses": {"type": "function", **named, "parameters": schema},
        "messages": {**named, "input_schema": schema},
    }
    return shapes[api]


def request(api: str, model: str, stored: bool, work: str) -> Json:
    turns, tools, stream = WORK[work]
    history = [QUESTION, *(item for n in range(turns) for item in turn(api, f"call_{n}"))]
    common = {"model": model, "stream": stream, "tools": [tool(api, n) for n in range(tools)]}
    if api == "responses":
        return {**common, "input": history, "max_output_tokens": 500, "store": stored}
    return {**common, "messages": history, "max_tokens": 500}


def measure(pid: int, url: str, body: bytes, seconds: int) -> float:
    await_answer(lambda: url, body)
    before, answered = cpu_seconds(pid), 0
    while answered < LEAST_REQUESTS:
        answered += load(url, body, seconds)
    # Writing the history, and the stored responses, is part of the cost.
    time.sleep(0.6)
    return (cpu_seconds(pid) - before) * 1e6 / answered


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="such as target/release/sandgate")
    parser.add_argument("--seconds", type=int, default=1, help="of load for each figure")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    times: dict[tuple[int, str], list[float]] = {}
    with instant_upstream() as upstream:
        listed = gateways({api: {**model_at(upstream), "api": api} for api in PATHS})
        with serving(options.binary, {"gateways": listed}) as server:
            for work in list(WORK) * options.rounds:
                for number, (caller, api, stored) in enumerate(ROUTES):
                    url = f"{server.url}/v1/{PATHS[caller]}"
                    body = json.dumps(request(caller, api, stored, work)).encode()
                    took = measure(server.pid, url, body, options.seconds)
                    times.setdefault((number, work), []).append(took)

    medians = {key: statistics.median(values) for key, values in times.items()}
    print("caller > upstream".ljust(28), *(work.rjust(18) for work in WORK))
    for number, (caller, api, stored) in enumerate(ROUTES):
        ratios = [(medians[number, work], medians[0, work]) for work in WORK]
        cells = (f"{took:.0f} µs, {took / plain:.2f}x".rjust(18) for took, plain in ratios)
        print(f"{caller} > {api}{', stored' if stored else ''}".ljust(28), *cells)


if __name__ == "__main__":
    main()
