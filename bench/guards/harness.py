"""Runs a Sandgate binary before a stand-in model that answers with the last message it got."""

import http.client
import json
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

KEY = "bench-key-that-is-no-secret"
START_SECONDS = 120

Json = dict[str, Any]


class Echo(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    wbufsize = -1

    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        message = {"role": "assistant", "content": request["messages"][-1]["content"]}
        reply = json.dumps({"choices": [{"index": 0, "message": message, "finish_reason": "stop"}]})
        self.send_response_only(200)
        self.send_header("content-length", str(len(reply)))
        self.send_header("content-type", "application/json")
        self.end_headers()
        self.wfile.write(reply.encode())


class Server:
    def __init__(self, port: int, pid: int) -> None:
        self.pid = pid
        self.connection = http.client.HTTPConnection("127.0.0.1", port)
        for _ in range(START_SECONDS * 10):
            try:
                self.connection.connect()
            except OSError:
                time.sleep(0.1)
            else:
                return
        sys.exit("Sandgate did not start")

    def ask(self, gateway: str, messages: list[Json]) -> str | None:
        """Returns the answer, or None if `prompt_shield` refused."""
        body = json.dumps({"model": gateway, "messages": messages}, ensure_ascii=False).encode()
        headers = {"authorization": f"Bearer {KEY}"}
        self.connection.request("POST", "/v1/chat/completions", body, headers)
        reply = json.load(self.connection.getresponse())
        if "error" not in reply:
            return str(reply["choices"][0]["message"]["content"])
        if reply["error"]["code"] != "prompt_injection":
            sys.exit(f"{gateway}: {reply['error']['message']}")
        return None


@contextmanager
def serving(
    binary: str, stages: dict[str, list[Json]], plugins: Json | None = None
) -> Iterator[Server]:
    """Serves a gateway for each list of stages."""
    echo = ThreadingHTTPServer(("127.0.0.1", 0), Echo)
    threading.Thread(target=echo.serve_forever, daemon=True).start()
    model = {"baseAddress": f"http://127.0.0.1:{echo.server_port}/v1", "modelName": "echo"}
    gateways = [{"name": name, "parameters": model | {"stages": it}} for name, it in stages.items()]
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        settings = {"keys": [KEY], "gateways": gateways, "plugins": plugins or {}}
        Path(folder, "guards.json").write_text(json.dumps(settings))
        options = [f"--config={folder}/guards.json", f"--data={folder}/data"]
        with subprocess.Popen([binary, "serve", f"--listen=127.0.0.1:{port}", *options]) as process:
            try:
                yield Server(port, process.pid)
            finally:
                process.terminate()


def user(text: str) -> list[Json]:
    return [{"role": "user", "content": text}]
