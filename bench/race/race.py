"""Prints each gateway's CPU time per request, under the same load from wrk. Linux only."""

import argparse
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

from contenders import CONTENDERS, KEY, REPOSITORY, Contender, Track, free_port
from upstream import ANSWER, NEEDS_TOOL

HEADERS = {"Content-Type": "application/json", "Authorization": f"Bearer {KEY}"}
CONNECTIONS = 8
START_SECONDS = 120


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


WORK = {
    "small": request("When is high water?", tools=1),
    "agent": request("When is high water?", tools=20, earlier_turns=100),
    "stream": {**request("When is high water?", tools=1), "stream": True},
    "wasm-loop": request(NEEDS_TOOL),
    "stream-loop": {**request(NEEDS_TOOL), "stream": True},
    "mcp-loop": request(NEEDS_TOOL),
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


def await_listener(port: int) -> None:
    for _ in range(START_SECONDS * 10):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    sys.exit("The upstream did not start")


def load(url: str, body_file: Path, seconds: int) -> int:
    """Returns how many requests were answered."""
    script = body_file.with_suffix(".lua")
    script.write_text(f'wrk.method = "POST"\nwrk.body = io.open("{body_file}"):read("*a")')
    headers = [f"--header={name}: {value}" for name, value in HEADERS.items()]
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout=30s", f"-s{script}"]
    report = subprocess.check_output([*command, *headers, url], text=True)
    answered = re.search(r"(\d+) requests in", report)
    if not answered or "Non-2xx" in report or "Socket errors" in report:
        sys.exit(f"Requests failed:\n{report}")
    return int(answered[1])


def cpu_seconds(pid: int) -> float:
    after_name = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(after_name[11]) + int(after_name[12])) / os.sysconf("SC_CLK_TCK")


def measure(contender: Contender, folder: Path, seconds: int) -> dict[str, int]:
    """Microseconds of CPU per request, for each kind of work."""
    environment = {**os.environ, **contender.environment}
    process = subprocess.Popen(contender.command, env=environment, stdout=subprocess.DEVNULL)
    figures = {}
    try:
        for name, fields in contender.work.items():
            body_file = folder / "body.json"
            body_file.write_text(json.dumps({**WORK[name], **fields}))
            url = checked_url(contender, body_file.read_bytes())
            load(url, body_file, 1)
            time.sleep(1)
            before = cpu_seconds(process.pid)
            answered = load(url, body_file, seconds)
            # Writing the history is part of the cost.
            time.sleep(1)
            figures[name] = round((cpu_seconds(process.pid) - before) * 1e6 / answered)
    finally:
        process.kill()
        process.wait()
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gateways", nargs="*", help=f"any of {', '.join(CONTENDERS)}")
    parser.add_argument("--seconds", type=int, default=4)
    arguments = parser.parse_args()
    names = arguments.gateways or list(CONTENDERS)
    if unknown := set(names) - set(CONTENDERS):
        parser.error(f"unknown gateway: {', '.join(unknown)}")
    for program in {"wrk", "nginx"} & {"wrk", *names}:
        if not shutil.which(program):
            sys.exit(f"{program} is needed. On Debian: apt-get install wrk nginx-light")

    build = Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target")).resolve()
    port = free_port()
    upstream = subprocess.Popen(
        [sys.executable, Path(__file__).with_name("upstream.py"), str(port)]
    )
    results = {}
    try:
        await_listener(port)
        for name in names:
            with tempfile.TemporaryDirectory() as folder:
                contender = CONTENDERS[name](Track(f"http://127.0.0.1:{port}", Path(folder), build))
                results[name] = measure(contender, Path(folder), arguments.seconds)
    finally:
        upstream.kill()
    print("µs of CPU".ljust(12), *(name.rjust(11) for name in names))
    for work in WORK:
        print(work.ljust(12), *(str(results[name].get(work, "")).rjust(11) for name in names))


if __name__ == "__main__":
    main()
