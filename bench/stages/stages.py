"""Prints the CPU time that parameters, instructions and truncation add to a request. Linux only.

Each figure is the median difference from a gateway with no stage, over alternating batches.
"""

import argparse
import http.client
import json
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

KEY = "sk-bench-not-a-secret"
KILOBYTES = [110, 1100, 4400]
START_SECONDS = 120
CHOICE = {"index": 0, "message": {"role": "assistant", "content": "Six."}, "finish_reason": "stop"}
COMPLETION = json.dumps({"id": "chatcmpl-bench", "choices": [CHOICE]}).encode()
SHAPING = {"temperature": 0.2, "maxCompletionTokens": 500, "systemInstruction": "Be brief. " * 50}

Json = dict[str, Any]


class Upstream(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    wbufsize = -1

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["content-length"]))
        self.send_response_only(200)
        self.send_header("content-type", "application/json")
        self.send_header("content-length", str(len(COMPLETION)))
        self.end_headers()
        self.wfile.write(COMPLETION)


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


def cpu_microseconds(pid: int) -> float:
    # The kernel's id for the CPU clock of a process, as in clock_getcpuclockid(3).
    return time.clock_gettime_ns((~pid << 3) | 2) / 1000


def connect(port: int) -> http.client.HTTPConnection:
    deadline = time.monotonic() + START_SECONDS
    while time.monotonic() < deadline:
        connection = http.client.HTTPConnection("127.0.0.1", port)
        try:
            connection.connect()
        except OSError:
            time.sleep(0.1)
        else:
            return connection
    sys.exit("Sandgate did not start")


def batch(connection: http.client.HTTPConnection, pid: int, body: bytes, requests: int) -> float:
    """Returns the server's CPU time for each request."""
    before = cpu_microseconds(pid)
    for _ in range(requests):
        connection.request("POST", "/v1/chat/completions", body, {"authorization": f"Bearer {KEY}"})
        if b"Six." not in (reply := connection.getresponse().read()):
            sys.exit(f"A wrong answer: {reply[:500]!r}")
    return (cpu_microseconds(pid) - before) / requests


def measure(port: int, pid: int, kilobytes: int, rounds: int) -> list[str]:
    connection, messages = connect(port), conversation(kilobytes)
    bodies = [
        json.dumps({"model": f"{name} {kilobytes}", "messages": messages}).encode()
        for name in settings(kilobytes)
    ]
    requests = max(2, 4400 // kilobytes)
    times = [[batch(connection, pid, body, requests) for body in bodies] for _ in range(rounds + 1)]
    del times[0]  # It includes compiling the stages.
    added = [statistics.median(row[n] - row[0] for row in times) for n in range(1, len(bodies))]
    plain = statistics.median(row[0] for row in times)
    return [f"{kilobytes} KB", f"{plain:.0f} µs", *(f"{extra:+.0f} µs" for extra in added)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="such as target/release/sandgate")
    parser.add_argument("--rounds", type=int, default=25, help="batches for each figure")
    options = parser.parse_args()

    upstream = ThreadingHTTPServer(("127.0.0.1", 0), Upstream)
    threading.Thread(target=upstream.serve_forever, daemon=True).start()
    model = {"baseAddress": f"http://127.0.0.1:{upstream.server_port}/v1", "modelName": "instant"}
    gateways = [
        {"name": f"{name} {kilobytes}", "parameters": model | parameters}
        for kilobytes in KILOBYTES
        for name, parameters in settings(kilobytes).items()
    ]
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "sandgate.json")
        config.write_text(json.dumps({"keys": [KEY], "gateways": gateways}))
        command = [options.binary, "serve", f"--config={config}", f"--data={folder}/data"]
        with subprocess.Popen([*command, f"--listen=127.0.0.1:{port}"]) as server:
            try:
                rows = [measure(port, server.pid, size, options.rounds) for size in KILOBYTES]
            finally:
                server.terminate()
    for row in [["conversation", *settings(0)], *rows]:
        print("".join(cell.rjust(14) for cell in row))


if __name__ == "__main__":
    main()
