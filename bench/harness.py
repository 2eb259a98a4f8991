"""What the benchmarks share: starting servers, loading them, and reading what they use. Linux only.

A script in a folder below this one puts this one on `sys.path` first.
"""

import http.client
import json
import os
import re
import resource
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

KEY = "sk-bench-not-a-secret"
HEADERS = {"Content-Type": "application/json", "Authorization": f"Bearer {KEY}"}
REPOSITORY = Path(__file__).resolve().parents[1]
START_SECONDS = 120

Json = dict[str, Any]

# A benchmark that is stopped takes its servers with it.
signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped"))


def cpu_seconds(pid: int) -> float:
    """Of all the threads of a process, and none of its children."""
    # The kernel's id for the CPU clock of a process, as in clock_getcpuclockid(3).
    return time.clock_gettime((~pid << 3) | 2)


def children_cpu_seconds() -> float:
    """Of this process's children that have ended, with all that they waited for."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def resident_megabytes(pid: int, field: str = "VmRSS") -> float:
    """In millions of bytes. `VmHWM` is the peak, and `RssFile` the part mapped from files."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


def await_idle(pid: int) -> None:
    """Waits out work in the background, such as compiling plugins in a child process."""
    before = -1.0
    while (now := cpu_seconds(pid)) - before > 0.01 or has_child(pid):
        before = now
        time.sleep(1)


def has_child(pid: int) -> bool:
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                return True
        except OSError:
            continue
    return False


def require(program: str, debian_package: str) -> str:
    """Returns the program's path. Debian leaves `sbin` off a user's `PATH`."""
    found = shutil.which(program) or shutil.which(program, path="/usr/sbin")
    return found or sys.exit(f"{program} is needed. On Debian: apt-get install {debian_package}")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def running(
    command: Sequence[str | Path], environment: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    variables = {**os.environ, **(environment or {})}
    with subprocess.Popen(command, env=variables, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def await_listener(port: int, process: subprocess.Popen[bytes]) -> None:
    deadline = time.monotonic() + START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.01)
    sys.exit(f"This did not start: {process.args!r}")


@contextmanager
def script_serving(script: Path) -> Iterator[str]:
    """Runs a Python server that takes its port as an argument, and gives its URL."""
    port = free_port()
    with running([sys.executable, script, str(port)]) as process:
        await_listener(port, process)
        yield f"http://127.0.0.1:{port}"


@contextmanager
def instant_upstream() -> Iterator[str]:
    """The URL of a model (`/v1`) and an MCP server (`/mcp`) that keep up with wrk."""
    with script_serving(REPOSITORY / "bench/race/upstream.py") as url:
        yield url


def answering(answer: Callable[[bytes], bytes]) -> str:
    """The URL of a server in this process, which replies to each POST with `answer` of its body."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        wbufsize = -1

        def do_POST(self) -> None:
            reply = answer(self.rfile.read(int(self.headers["content-length"])))
            self.send_response_only(200)
            self.send_header("content-type", "application/json")
            self.send_header("content-length", str(len(reply)))
            self.end_headers()
            self.wfile.write(reply)

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"http://127.0.0.1:{server.server_port}"


def completion(message: Json) -> bytes:
    reason = "tool_calls" if "tool_calls" in message else "stop"
    choice = {"index": 0, "message": {"role": "assistant", **message}, "finish_reason": reason}
    return json.dumps({"id": "chatcmpl-bench", "choices": [choice]}).encode()


def stand_in(answer: Callable[[bytes], str]) -> Json:
    """A gateway's parameters for a model in this process, which says `answer` of each request."""
    return model_at(answering(lambda request: completion({"content": answer(request)})))


def model_at(url: str) -> Json:
    return {"baseAddress": f"{url}/v1", "modelName": "instant"}


def gateways(parameters: Mapping[str, Json]) -> list[Json]:
    return [{"name": name, "parameters": each} for name, each in parameters.items()]


@dataclass
class Sandgate:
    """A running server. Its calls share one connection, so they are for one thread."""

    port: int
    pid: int
    folder: Path

    def __post_init__(self) -> None:
        self.url = f"http://127.0.0.1:{self.port}"
        self.connection = http.client.HTTPConnection("127.0.0.1", self.port)

    def send(self, method: str, path: str, body: bytes | None, headers: Mapping[str, str]) -> bytes:
        try:
            self.connection.request(method, path, body, headers)
            return self.connection.getresponse().read()
        except ConnectionError:
            # The server closes a connection that was left idle.
            self.connection.close()
            self.connection.request(method, path, body, headers)
            return self.connection.getresponse().read()

    def chat(self, body: bytes) -> bytes:
        return self.send("POST", "/v1/chat/completions", body, HEADERS)

    def manage(
        self, method: str, path: str, body: Json | bytes | None = None, org: str = "default"
    ) -> Any:
        """Calls the management API as the operator. Bytes are sent as a component."""
        key = (self.folder / "data/admin.key").read_text().strip()
        kind = "application/wasm" if isinstance(body, bytes) else "application/json"
        sent = json.dumps(body).encode() if isinstance(body, dict) else body
        headers = {"Authorization": f"Bearer {key}", "Content-Type": kind, "X-Sandgate-Org": org}
        reply = json.loads(self.send(method, path, sent, headers) or "null")
        if isinstance(reply, dict) and "code" in reply:
            sys.exit(f"{method} {path}: {reply}")
        return reply


def serve_command(binary: str | Path, settings: Json, folder: Path, port: int) -> list[str]:
    """`KEY` is a caller's key, unless the settings have keys of their own."""
    (folder / "sandgate.json").write_text(json.dumps({"keys": [KEY], **settings}))
    flags = [f"--config={folder}/sandgate.json", f"--data={folder}/data"]
    return [str(binary), "serve", *flags, f"--listen=127.0.0.1:{port}"]


@contextmanager
def serving(
    binary: str | Path,
    settings: Json,
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
    flags: Sequence[str] = (),
) -> Iterator[Sandgate]:
    """Starts on new data, or on that which an earlier server left in `folder`."""
    with tempfile.TemporaryDirectory() as temporary:
        port, folder = free_port(), folder or Path(temporary)
        command = [*serve_command(binary, settings, folder, port), *flags]
        with running(command, environment) as process:
            await_listener(port, process)
            server = Sandgate(port, process.pid, folder)
            # It listens before it has opened its store.
            server.send("GET", "/healthz", None, {})
            yield server


def load(
    url: str, body: bytes, seconds: int, connections: int = 8, headers: Mapping[str, str] = HEADERS
) -> int:
    """Posts the body again and again with wrk. Returns how many were answered, if none failed."""
    return load_in_turn(url, [(headers, body)], seconds, connections)


def load_in_turn(
    url: str, turns: Sequence[tuple[Mapping[str, str], bytes]], seconds: int, connections: int = 8
) -> int:
    """The same for several requests, each as its headers and its body."""
    target = urlsplit(url)
    with tempfile.NamedTemporaryFile() as requests:
        for headers, body in turns:
            fields = {"Host": target.netloc, "Content-Length": str(len(body)), **headers}
            head = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
            requests.write(f"POST {target.path} HTTP/1.1\r\n{head}\r\n".encode() + body + b"\0")
        requests.flush()
        command = [require("wrk", "wrk"), "-t1", f"-c{connections}", f"-d{seconds}s"]
        command += ["--timeout=30s", f"-s{REPOSITORY}/bench/in_turn.lua", url, requests.name]
        report = subprocess.check_output(command, text=True)
    answered = re.search(r"(\d+) requests in", report)
    if not answered or "Non-2xx" in report or "Socket errors" in report:
        sys.exit(f"Requests failed:\n{report}")
    return int(answered[1])
