"""The hostile organisation, and the form of a case."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import wasm
from tenant import Json, Refused, Servers, Tenant

SECRET = "sk-live/0123456789+never?in~a>guest"
IMPATIENT_MS = 300


@dataclass
class Attack:
    """Something to do once or again and again, and what must come of it."""

    act: Callable[[], object]
    refusal: str
    never: str | None = None

    def outcome(self) -> str:
        try:
            return str(self.act())
        except Refused as refusal:
            return str(refusal)

    def is_refused(self, outcome: str) -> bool:
        return self.refusal in outcome and not (self.never and self.never in outcome)


class Attacker(Tenant):
    """`guests` is the folder with the built components of tests/guests."""

    def __init__(self, origin: str, operator_key: str, servers: Servers, guests: Path) -> None:
        super().__init__("Hostile", origin, operator_key, servers)
        self.guests = guests

    @cached_property
    def hostile(self) -> str:
        return self.upload((self.guests / "hostile.wasm").read_bytes())

    @cached_property
    def prying(self) -> str:
        """It may reach the open server, with a secret under `/keyed`, and has a directory."""
        plugin = self.upload((self.guests / "prying.wasm").read_bytes())
        directory = {"access": "read-write", "quotaMb": 1}
        grants = {"hosts": ["config:url", "config:otherUrl"], "cache": True, "directory": directory}
        self.client.send("PATCH", f"/api/v1/plugins/{plugin}", self.as_operator, {"grants": grants})
        config = {
            "url": f"{self.servers.open}/keyed",
            "otherUrl": self.servers.open,
            "apiKey": SECRET,
        }
        self.manage("PUT", f"/tools/{plugin}", {"config": config})
        return plugin

    def tool(
        self,
        plugin: str,
        name: str,
        arguments: Json | None = None,
        *,
        at_once: int = 1,
        impatient: bool = False,
    ) -> Callable[[], str]:
        timeout = {"toolTimeoutMs": IMPATIENT_MS} if impatient else {}
        return self.calling(self.offering(plugin, None, **timeout), name, arguments, at_once)

    def running(
        self,
        core: bytes,
        manifest: Json | None = None,
        *,
        at_once: int = 1,
        impatient: bool = False,
    ) -> Callable[[], str]:
        """Uploads a core module as a component, to be called as a tool."""
        declared = wasm.manifest(manifest) if manifest else b""
        plugin = self.upload(wasm.component(core, more=declared))
        return self.tool(plugin, "run", at_once=at_once, impatient=impatient)

    def uploading(self, component: bytes) -> Callable[[], str]:
        """Each upload is a file that the gateway has not seen."""
        salt = self.numbers.__next__
        return lambda: self.upload(component + wasm.custom("salt", b"%d" % salt()), "uploaded")

    def fetching(self, path: str, *, impatient: bool = False) -> Callable[[], str]:
        """With the built-in `fetch_url`, from the open server."""
        url = {"url": self.servers.open + path}
        return self.tool("fetch_url", "fetch_url", url, impatient=impatient)

    def prying_into(self, path: str, *, impatient: bool = False) -> Callable[[], str]:
        """With its own plugin, whose requests carry the secret."""
        url = {"url": f"{self.servers.open}/keyed{path}"}
        return self.tool(self.prying, "fetch", url, impatient=impatient)


Case = Callable[[Attacker], Attack]
