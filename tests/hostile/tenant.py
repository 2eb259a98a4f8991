"""An organisation, which does everything through the gateway's public routes."""

import http.client
import json
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any
from uuid import uuid4

Json = dict[str, Any]

PATIENCE_SECONDS = 400
CEILING = {"hosts": ["*"]} | dict.fromkeys(
    ["cache", "storage", "models", "collections", "context", "tools"], True
)


class Refused(Exception):
    """The gateway answered with an error status."""


@dataclass
class Servers:
    open: str
    private: str


@contextmanager
def loopback_servers() -> Iterator[Servers]:
    command = [sys.executable, str(Path(__file__).with_name("servers.py"))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield Servers(*process.stdout.readline().split())
        finally:
            process.kill()


class Client:
    """Keeps a connection for each thread."""

    def __init__(self, origin: str) -> None:
        self.address = origin.removeprefix("http://")
        self.local = threading.local()

    def send(self, method: str, path: str, headers: dict[str, str], body: Json | bytes) -> Any:
        if not hasattr(self.local, "connection"):
            self.local.connection = http.client.HTTPConnection(
                self.address, timeout=PATIENCE_SECONDS
            )
        connection = self.local.connection
        try:
            sent = body if isinstance(body, bytes) else json.dumps(body).encode()
            connection.request(method, path, sent, headers)
            reply = connection.getresponse()
            text = reply.read().decode()
        except (OSError, http.client.HTTPException):
            connection.close()
            raise
        if reply.status >= 300:
            connection.close()
            raise Refused(f"{reply.status} {text}")
        return text if text.startswith("data:") else json.loads(text)


def bearer(key: str) -> dict[str, str]:
    return {"authorization": f"Bearer {key}", "content-type": "application/json"}


class Tenant:
    """It may upload plugins and grant them what they ask for, and has no quotas."""

    def __init__(self, name: str, origin: str, operator_key: str, servers: Servers) -> None:
        self.client, self.servers, self.numbers = Client(origin), servers, count()
        name = f"{name} {uuid4()}"
        settings = {"name": name, "allowPlugins": True, "grantCeiling": CEILING}
        org = self.client.send("POST", "/api/v1/orgs", bearer(operator_key), settings)["data"]
        self.as_operator = bearer(operator_key) | {"x-sandgate-org": org["id"]}
        self.as_admin = bearer(org["adminKey"])
        self.as_caller = bearer(self.manage("POST", "/keys", {"name": "app"})["key"])

    def manage(self, method: str, path: str, body: Json | bytes = b"") -> Any:
        return self.client.send(method, f"/api/v1{path}", self.as_admin, body)["data"]

    def upload(self, component: bytes, name: str = "") -> str:
        """Gives the plugin's id."""
        name = name or f"plugin{next(self.numbers)}"
        return str(self.manage("POST", f"/plugins?name={name}", component)["id"])

    def gateway(self, model: str = "model", **parameters: Any) -> str:
        """Gives the name of a new one, whose model is that route of the open server."""
        name = f"gateway{next(self.numbers)}"
        upstream = {"baseAddress": f"{self.servers.open}/{model}", "modelName": "m", "retries": 0}
        parameters = {"toolTimeoutMs": 30_000, **upstream, **parameters}
        self.manage("POST", "/ai-gateways", {"name": name, "parameters": parameters})
        return name

    def offering(self, plugin: str, config: Json | None = None, **parameters: Any) -> str:
        """A new gateway with the tools of a plugin."""
        given = {} if config is None else {"config": config}
        self.manage("PUT", f"/tools/{plugin}", {"enabled": True, **given})
        return self.gateway(enabledToolIds=[plugin], **parameters)

    def post(self, body: Json | bytes) -> str:
        reply = self.client.send("POST", "/v1/chat/completions", self.as_caller, body)
        return str(reply if isinstance(reply, str) else reply["choices"][0]["message"]["content"])

    def asking(self, gateway: str, text: str = "When?", **fields: Any) -> Callable[[], str]:
        request = {"model": gateway, "messages": [{"role": "user", "content": text}], **fields}
        body = json.dumps(request).encode()
        return lambda: self.post(body)

    def calling(
        self, gateway: str, tool: str, arguments: Json | None = None, at_once: int = 1
    ) -> Callable[[], str]:
        """A request in which the model calls a tool, and says what came of it."""
        return self.asking(gateway, json.dumps([[tool, json.dumps(arguments or {})]] * at_once))


class Neighbour(Tenant):
    """An organisation that only wants its answers."""

    def __init__(self, origin: str, operator_key: str, servers: Servers) -> None:
        super().__init__("Neighbour", origin, operator_key, servers)
        gateway = self.offering("current_time")
        self.ask = self.asking(gateway)
        self.ask_the_time = self.calling(gateway, "current_time", {"timezone": "Asia/Tokyo"})

    def chat(self) -> None:
        answer = self.ask()
        assert answer == "High water.", f"the neighbour's chat gave {answer!r}"

    def tool_loop(self) -> None:
        answer = self.ask_the_time()
        assert "+09:00" in answer, f"the neighbour's tool gave {answer!r}"
