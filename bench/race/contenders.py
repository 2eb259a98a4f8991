"""How each gateway is started, and what a request to it needs."""

import json
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness import KEY, REPOSITORY, free_port, gateways, model_at, require, serve_command

RELAYS = ("small", "agent", "stream")


@dataclass
class Track:
    upstream: str
    folder: Path
    build: Path
    binary: Path


@dataclass
class Contender:
    command: list[str]
    # A file that holds the base URL once the gateway has chosen it.
    base_url_file: Path
    # For each kind of work that it can do, the fields to add to the request.
    work: dict[str, dict[str, Any]]
    environment: dict[str, str] = field(default_factory=dict)


def listen(track: Track) -> tuple[int, Path]:
    port = free_port()
    return port, write(track, "base-url", f"http://127.0.0.1:{port}/v1")


def write(track: Track, name: str, text: str) -> Path:
    (track.folder / name).write_text(text)
    return track.folder / name


def install(track: Track, name: str, requirement: str) -> Path:
    """Returns the `bin` of an environment that has the requirement."""
    environment = track.build / f"bench-{name}"
    requirements = write(track, "requirements.txt", requirement + "\n")
    script = REPOSITORY / "scripts/install.sh"
    subprocess.run([script, "python", environment, requirements], check=True)
    return environment / "bin"


def sandgate(track: Track) -> Contender:
    model = model_at(track.upstream)
    named = {
        "wasm": {**model, "enabledToolIds": ["current_time"]},
        "mcp": {**model, "mcpSources": [{"url": f"{track.upstream}/mcp", "sendNonce": True}]},
        "guarded": {
            **model,
            "stages": [{"id": "pii_guard", "config": {"action": "mask"}}, {"id": "prompt_shield"}],
        },
    }
    settings = {"hookKey": "bench-hook-key", "gateways": gateways(named)}
    port, base_url_file = listen(track)
    command = serve_command(track.binary, settings, track.folder, port)
    work = {name: {"model": "wasm"} for name in (*RELAYS, "wasm-loop", "stream-loop")}
    work["mcp-loop"] = {"model": "mcp"}
    work["guarded"] = {"model": "guarded"}
    return Contender(command, base_url_file, work)


def nginx(track: Track) -> Contender:
    """The floor: it reads no JSON, checks no key and has no guards."""
    port, base_url_file = listen(track)
    settings = f"""
        daemon off; master_process off; pid nginx.pid; error_log stderr;
        events {{}}
        http {{
            access_log off;
            keepalive_requests 100000000;
            client_body_buffer_size 512k;
            upstream model {{
                server {track.upstream.removeprefix("http://")};
                keepalive 32;
                keepalive_requests 100000000;
            }}
            server {{
                listen 127.0.0.1:{port};
                proxy_buffering off;
                proxy_http_version 1.1;
                proxy_set_header Connection "";
                location / {{ proxy_pass http://model; }}
            }}
        }}"""
    command = [require("nginx", "nginx-light"), "-p", str(track.folder)]
    command += ["-c", str(write(track, "nginx.conf", settings))]
    work = {name: {"model": "instant"} for name in (*RELAYS, "guarded")}
    return Contender(command, base_url_file, work)


def tensorzero(track: Track) -> Contender:
    """With no keys and no history, which need databases."""
    settings = f"""
        gateway.observability.enabled = false
        gateway.disable_pseudonymous_usage_analytics = true
        [models.instant]
        routing = ["only"]
        [models.instant.providers.only]
        type = "openai"
        api_base = "{track.upstream}/v1"
        api_key_location = "none"
        model_name = "instant"
    """
    base_url_file = track.folder / "base-url"
    program = f"""import pathlib, signal, tensorzero
gateway = tensorzero._start_http_gateway(
    config_file={str(write(track, "tensorzero.toml", settings))!r}, async_setup=False,
    clickhouse_url=None, postgres_url=None, valkey_url=None)
pathlib.Path({str(base_url_file)!r}).write_text(gateway.base_url)
signal.pause()"""
    python = install(track, "tensorzero", "tensorzero==2026.6.0") / "python"
    work = {name: {"model": "tensorzero::model_name::instant"} for name in RELAYS}
    return Contender([str(python), "-c", program], base_url_file, work)


def litellm(track: Track) -> Contender:
    model = {"model": "openai/instant", "api_base": f"{track.upstream}/v1", "api_key": "none"}
    server = {"transport": "http", "url": f"{track.upstream}/mcp", "allow_all_keys": True}
    settings = {
        "general_settings": {"master_key": KEY},
        "model_list": [{"model_name": "instant", "litellm_params": model}],
        "mcp_servers": {"bench": server},
    }
    port, base_url_file = listen(track)
    command = [str(install(track, "litellm", "litellm[proxy]==1.108.22") / "litellm")]
    command += [f"--config={write(track, 'litellm.yaml', json.dumps(settings))}"]
    # No streams: it breaks off one whose chunks repeat, as the upstream's do.
    work: dict[str, dict[str, Any]] = {name: {"model": "instant"} for name in ("small", "agent")}
    tool = {"type": "mcp", "server_label": "bench", "server_url": "litellm_proxy"}
    work["mcp-loop"] = {"model": "instant", "tools": [{**tool, "require_approval": "never"}]}
    quiet = {"LITELLM_LOG": "ERROR", "LITELLM_LOCAL_MODEL_COST_MAP": "True"}
    return Contender([*command, "--host=127.0.0.1", f"--port={port}"], base_url_file, work, quiet)


CONTENDERS: dict[str, Callable[[Track], Contender]] = {
    contender.__name__: contender for contender in (nginx, sandgate, tensorzero, litellm)
}
