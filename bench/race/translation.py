"""Prints the CPU time of a translated request beside that of Chat Completions. Linux only.

Each figure is the median of several rounds, in which the routes take turns.
"""

import argparse
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from contenders import KEY, free_port
from dialects import Json
from race import await_answer, cpu_seconds, load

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


def measure(pid: int, url: str, body: Json, folder: Path, seconds: int) -> float:
    body_file = folder / "body.json"
    body_file.write_text(json.dumps(body))
    await_answer(lambda: url, body_file.read_bytes())
    before, answered = cpu_seconds(pid), 0
    while answered < LEAST_REQUESTS:
        answered += load(url, body_file, seconds)
    # Writing the history, and the stored responses, is part of the cost.
    time.sleep(0.6)
    return (cpu_seconds(pid) - before) * 1e6 / answered


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="such as target/release/sandgate")
    parser.add_argument("--seconds", type=int, default=1, help="of load for each figure")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if not shutil.which("wrk"):
        sys.exit("wrk is needed. On Debian: apt-get install wrk")

    upstream_port, port = free_port(), free_port()
    model = {"baseAddress": f"http://127.0.0.1:{upstream_port}/v1", "modelName": "instant"}
    gateways = [{"name": api, "parameters": {**model, "api": api}} for api in PATHS]
    times: dict[tuple[int, str], list[float]] = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "sandgate.json").write_text(json.dumps({"keys": [KEY], "gateways": gateways}))
        script = Path(__file__).with_name("upstream.py")
        upstream = subprocess.Popen([sys.executable, script, str(upstream_port)])
        flags = [f"--config={folder}/sandgate.json", f"--data={folder}/data"]
        command = [options.binary, "serve", *flags, f"--listen=127.0.0.1:{port}"]
        server = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        try:
            time.sleep(1)
            for work in list(WORK) * options.rounds:
                for number, (caller, api, stored) in enumerate(ROUTES):
                    url = f"http://127.0.0.1:{port}/v1/{PATHS[caller]}"
                    body = request(caller, api, stored, work)
                    took = measure(server.pid, url, body, folder, options.seconds)
                    times.setdefault((number, work), []).append(took)
        finally:
            for process in (server, upstream):
                process.kill()
                process.wait()

    medians = {key: statistics.median(values) for key, values in times.items()}
    print("caller > upstream".ljust(28), *(work.rjust(18) for work in WORK))
    for number, (caller, api, stored) in enumerate(ROUTES):
        ratios = [(medians[number, work], medians[0, work]) for work in WORK]
        cells = (f"{took:.0f} µs, {took / plain:.2f}x".rjust(18) for took, plain in ratios)
        print(f"{caller} > {api}{', stored' if stored else ''}".ljust(28), *cells)


if __name__ == "__main__":
    main()
