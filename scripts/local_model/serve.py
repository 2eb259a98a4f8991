"""Fetches a small real model from the hub, and serves it on llama.cpp.

Once the model answers, one line of JSON on stdout gives `baseAddress`, `modelName` and
`goodAtTools`. The engine stops when stdin closes, so it ends with whoever started it.
"""

import argparse
import http.client
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from convert import convert
from huggingface_hub import hf_hub_download

PREFERRED = "Qwen/Qwen3-1.7B-GGUF"
PREFERRED_FILE = "Qwen3-1.7B-Q8_0.gguf"
SMALLEST = "HuggingFaceTB/SmolLM2-135M-Instruct"
START_SECONDS = 600
# Plain ChatML, with which the engine refuses a request that has `tools`.
WITHOUT_TOOLS = ["--no-jinja", "--chat-template", "chatml"]


@dataclass
class Model:
    name: str
    weights: Path
    engine_options: list[str]
    tool_options: list[str]
    good_at_tools: bool


class Unavailable(Exception):
    """A model could not be fetched or loaded."""


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def download(repository: str, name: str) -> Path:
    try:
        return Path(hf_hub_download(repository, name))
    except Exception as error:  # The hub's client lets out the errors of every layer below it.
        cause = error.__cause__ or error
        reason = (str(cause).strip() or type(cause).__name__).splitlines()[0]
        raise Unavailable(f"Could not fetch {repository}: {reason}") from error


def preferred() -> Model:
    say(f"Fetching {PREFERRED} (1.8 GB, once)")
    # Thinking would make a first answer take minutes on a CPU.
    options = ["--chat-template-kwargs", '{"enable_thinking": false}']
    weights = download(PREFERRED, PREFERRED_FILE)
    return Model("qwen3-1.7b", weights, options, [], good_at_tools=True)


def smallest(cache: Path) -> Model:
    say(f"Fetching {SMALLEST} (270 MB, once)")
    names = ["config.json", "tokenizer.json", "model.safetensors"]
    config, tokenizer, tensors = (download(SMALLEST, name) for name in names)
    revision = tensors.parent.name
    weights = cache / f"smollm2-135m-{revision}-q8_0.gguf"
    if not weights.exists():
        say("Converting it for llama.cpp")
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as drafts:
            draft = Path(drafts) / weights.name
            convert(config, tokenizer, tensors, draft)
            draft.replace(weights)
    # A model this small goes astray when it samples, and gains little from more threads.
    options = ["--temp", "0", "--threads", "1"]
    template = ["--chat-template-file", str(Path(__file__).with_name("smollm.jinja"))]
    return Model("smollm2-135m", weights, options, template, good_at_tools=False)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def is_ready(port: int) -> bool:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=5)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == http.HTTPStatus.OK
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()


def serve(engine: str, model: Model, *, tools: bool) -> None:
    """Runs until interrupted, or raises `Unavailable` if the engine fails to start."""
    port = free_port()
    command = [engine, "--model", str(model.weights), "--alias", model.name]
    command += ["--jinja", *model.tool_options] if tools else WITHOUT_TOOLS
    command += ["--host", "127.0.0.1", "--port", str(port), "--ctx-size", "8192", "--parallel", "1"]
    command += ["--n-predict", "1024", *model.engine_options]
    say(f"Loading {model.name} into llama.cpp")
    with tempfile.TemporaryFile("a+", errors="replace") as log:

        def stopped() -> str:
            log.seek(0)
            return "llama.cpp stopped. The end of its log:\n" + "".join(log.readlines()[-15:])

        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            deadline = time.monotonic() + START_SECONDS
            while not is_ready(port):
                if process.poll() is not None:
                    raise Unavailable(stopped())
                if time.monotonic() > deadline:
                    raise Unavailable(f"llama.cpp was not ready after {START_SECONDS} s")
                time.sleep(0.1)
            served = {
                "baseAddress": f"http://127.0.0.1:{port}/v1",
                "modelName": model.name,
                "goodAtTools": model.good_at_tools,
            }
            print(json.dumps(served), flush=True)
            process.wait()
            sys.exit(stopped())
        finally:
            process.kill()
            process.wait()


def stop_when_stdin_closes() -> None:
    while os.read(sys.stdin.fileno(), 4096):
        pass
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", required=True, help="the path of llama-server")
    parser.add_argument("--cache", required=True, type=Path, help="where converted models go")
    parser.add_argument("--smallest", action="store_true", help=f"go straight to {SMALLEST}")
    parser.add_argument("--without-tools", action="store_true", help="serve no tool calling")
    parser.add_argument("--fetch-only", action="store_true", help="get the model, and exit")
    options = parser.parse_args()
    tools = not options.without_tools

    if options.fetch_only:
        try:
            model = smallest(options.cache) if options.smallest else preferred()
        except Unavailable as error:
            sys.exit(str(error))
        say(f"{model.name} is at {model.weights}")
        return

    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, lambda _signal, _frame: sys.exit())
    threading.Thread(target=stop_when_stdin_closes, daemon=True).start()

    if not options.smallest:
        try:
            serve(options.engine, preferred(), tools=tools)
        except Unavailable as error:
            say(str(error))
            say(f"Falling back to {SMALLEST}. It can show a tool call, but do not trust it.")
    try:
        serve(options.engine, smallest(options.cache), tools=tools)
    except Unavailable as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
