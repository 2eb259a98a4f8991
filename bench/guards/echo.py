"""Runs a Sandgate binary before a stand-in model that answers with the last message it got."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from harness import Json, Sandgate, gateways, serving, stand_in


def ask(server: Sandgate, gateway: str, messages: list[Json]) -> str | None:
    """Returns the answer, or None if `prompt_shield` refused."""
    body = json.dumps({"model": gateway, "messages": messages}, ensure_ascii=False).encode()
    reply = json.loads(server.chat(body))
    if "error" not in reply:
        return str(reply["choices"][0]["message"]["content"])
    if reply["error"]["code"] != "prompt_injection":
        sys.exit(f"{gateway}: {reply['error']['message']}")
    return None


@contextmanager
def echoing(
    binary: str, stages: dict[str, list[Json]], plugins: Json | None = None
) -> Iterator[Sandgate]:
    """Serves a gateway for each list of stages."""
    model = stand_in(lambda request: str(json.loads(request)["messages"][-1]["content"]))
    # A guard is judged by whether the answer differs, so nothing else may change a result's links.
    model = model | {"flow": {"mode": "off"}}
    listed = gateways({name: model | {"stages": each} for name, each in stages.items()})
    with serving(binary, {"gateways": listed, "plugins": plugins or {}}) as server:
        yield server


def user(text: str) -> list[Json]:
    return [{"role": "user", "content": text}]
