"""A fake host, for tests that run in your own Python.

    def test_tide(host):
        host.reply("https://api.tides.example/next?at=Brest", json={"high": "12:00"})
        assert tide("Brest") == {"high": "12:00"}

The fixture `host` comes from `sandgate.pytest_plugin`. Without pytest, use `with FakeHost()`.
"""

import hashlib
import json as standard_json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Self
from urllib.parse import parse_qsl, urlsplit

from . import _bindings, _clients, _fake_tools, _json, _transport
from ._errors import Error, HostError, HttpError, HttpTimeout
from ._parts import into_parts
from ._stage import ToolResult
from ._tool import Call, Functions


@dataclass(frozen=True)
class Request:
    """An HTTP request that the plugin made. Its headers' names are in lower case."""

    method: str
    url: str
    headers: dict[str, str]
    body: bytes

    def json(self) -> Any:
        return standard_json.loads(self.body)


@dataclass
class _Canned:
    url: str
    method: str | None
    outcome: tuple[int, _transport.Headers, bytes] | HttpError
    is_used: bool = False

    def fits(self, request: Request) -> bool:
        ours, theirs = urlsplit(self.url), urlsplit(request.url)
        return (
            self.method in (None, request.method)
            and (ours[:2], ours.path or "/") == (theirs[:2], theirs.path)
            and set(parse_qsl(ours.query, True)) <= set(parse_qsl(theirs.query, True))
        )


class FakeHost:
    """Stands in for Sandgate inside a `with`. Set what it gives, and read what it was given."""

    def __init__(self, config: Mapping[str, object] | None = None) -> None:
        self.config: dict[str, Any] = dict(config or {})
        self.user: str | None = None
        self.metadata: dict[str, str] = {}
        self.denied: set[str] = set()
        """The capabilities that are not granted, such as `storage` or `hosts`."""
        self.answers: list[Any] = []
        """What models answer, in order: each is a text, or a whole reply."""
        self.hits: list[Any] = []
        self.collections: dict[str, Any] = {}
        """What `collections.describe` gives, by id."""
        self.tools: dict[str, Callable[..., object]] = {}
        """The other tools, by name. Each gets its arguments as keywords, and may raise `Error`."""
        self.scratch: dict[str, Any] = {}
        self.cache: dict[str, Any] = {}
        self.storage: dict[str, Any] = {}

        self.requests: list[Request] = []
        self.model_requests: list[Any] = []
        self.searches: list[Any] = []
        self.tool_calls: list[tuple[str, Any]] = []
        self.published: dict[str, tuple[str, bytes]] = {}
        """Each file's media type and contents, by its URL."""
        self.approvals: list[str] = []
        self.logs: list[str] = []
        self._canned: list[_Canned] = []
        self._undo = ExitStack()

    def __enter__(self) -> Self:
        self._undo = _clients.route()
        self._undo.callback(setattr, _bindings, "fake", _bindings.fake)
        _bindings.fake = _interfaces(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def reply(
        self,
        url: str,
        *,
        method: str | None = None,
        status: int = 200,
        headers: Mapping[str, str] | None = None,
        json: object = None,
        body: bytes | str = b"",
    ) -> None:
        """Answers requests for a URL, which may have more query parameters.

        Several replies for one URL are given in order, and the last of them is repeated.
        """
        given = {name.lower(): value for name, value in (headers or {}).items()}
        if json is not None:
            given.setdefault("content-type", "application/json")
            body = _json.write(json)
        content = body.encode() if isinstance(body, str) else body
        outcome = (status, [(name, value.encode()) for name, value in given.items()], content)
        self._canned.append(_Canned(url, method and method.upper(), outcome))

    def fail(self, url: str, *, timeout: bool = False) -> None:
        """Like `reply`, but the connection is refused, or the server takes too long."""
        kind, why = (HttpTimeout, "timeout") if timeout else (HttpError, "connection refused")
        self._canned.append(_Canned(url, None, kind(f"the request failed: {why}")))

    def call(self, function: Callable[..., object], /, **arguments: object) -> ToolResult:
        """Calls a tool with arguments as a model writes them, and gives what the model would get.

        The arguments are converted, but only Sandgate itself checks them against the schema.
        """
        tools = Functions([function])
        call = Call(tools.list().tools[0].name, standard_json.loads(_json.write(arguments)), None)
        try:
            return ToolResult(into_parts(tools.call(call)))
        except Error as error:
            return ToolResult(error=str(error))

    def _send(
        self, method: str, url: str, headers: _transport.Headers, body: bytes
    ) -> _transport.Incoming:
        if "hosts" in self.denied:
            raise HttpError(f"{urlsplit(url).scheme}://{urlsplit(url).netloc} is not granted")
        request = Request(method, url, _transport.joined(headers), body)
        self.requests.append(request)
        fitting = [canned for canned in self._canned if canned.fits(request)]
        # Not an error of the network, which the plugin might handle and so pass its test.
        if not fitting:
            raise AssertionError(f"the fake host has no reply for {method} {url}")
        canned = next((it for it in fitting if not it.is_used), fitting[-1])
        canned.is_used = True
        if isinstance(canned.outcome, HttpError):
            raise canned.outcome
        status, given, content = canned.outcome
        return _transport.Incoming(status, given, (piece for piece in [content] if piece))

    def _answer(self, request: str) -> Any:
        self.model_requests.append(standard_json.loads(request))
        if not self.answers:
            raise AssertionError("a model was asked, and the fake host has no more `answers`")
        if not isinstance(answer := self.answers.pop(0), str):
            return answer
        message = {"role": "assistant", "content": answer}
        return {"choices": [{"index": 0, "message": message, "finish_reason": "stop"}]}


def _interfaces(host: FakeHost) -> SimpleNamespace:
    """The WIT's interfaces, as the SDK calls them."""

    def needing(capability: str, **functions: Callable[..., Any]) -> dict[str, Any]:
        def guard(function: Callable[..., Any]) -> Callable[..., Any]:
            def guarded(*arguments: object) -> Any:
                if capability in host.denied:
                    raise HostError("denied", f"the plugin has not been granted `{capability}`")
                return function(*arguments)

            return guarded

        return {name: guard(function) for name, function in functions.items()}

    def values(name: str, **more: Callable[..., Any]) -> SimpleNamespace:
        def get(key: str) -> bytes | None:
            kept = getattr(host, name)
            return _json.write(kept[key]).encode() if key in kept else None

        def put(key: str, value: bytes, *_: object) -> None:
            getattr(host, name)[key] = standard_json.loads(value)

        return SimpleNamespace(**needing(name, get=get, set=put, **more))

    def context() -> str:
        caller = {"externalUserId": host.user, "metadata": host.metadata, "callSource": "ToolTest"}
        return _json.write(caller | {"conversationToken": "test", "moment": "2030-01-01T00:00:00"})

    def publish(media: tuple[str, bytes], _days: int) -> str:
        url = f"https://sandgate.test/files/{len(host.published) + 1}"
        host.published[url] = media
        return url

    def complete(_model: str, request: str) -> str:
        return _json.write(host._answer(request))

    def stream(_model: str, request: str) -> object:
        text = host._answer(request)["choices"][0]["message"]["content"]
        words: Iterator[str] = iter(re.findall(r"\S+\s*|\s+", text))
        return nullcontext(SimpleNamespace(next=lambda: next(words, None)))

    def search(query: str) -> str:
        host.searches.append(standard_json.loads(query))
        return _json.write(host.hits)

    def describe(name: str) -> str:
        if name not in host.collections:
            raise HostError("invalid", f"there is no collection {name!r}")
        return _json.write(host.collections[name])

    tools = _fake_tools.interface(lambda: host.tools, lambda *call: host.tool_calls.append(call))
    return SimpleNamespace(
        tools=SimpleNamespace(**needing("tools", **tools)),
        http=SimpleNamespace(send=host._send),
        sandgate_plugin_types=SimpleNamespace(Media=lambda *media: media),
        host=SimpleNamespace(
            config=lambda: _json.write(host.config),
            binding_id=lambda: hashlib.sha256(_json.write(host.config).encode()).hexdigest()[:32],
            Level=dict.fromkeys(["DEBUG", "INFO", "WARN", "ERROR"]),
            log=lambda _level, message: host.logs.append(message),
            **needing("context", context=context),
        ),
        scratch=values("scratch", lock=lambda: None),
        cache=values("cache", delete=lambda key: host.cache.pop(key, None), lock=nullcontext),
        storage=values("storage", publish=publish),
        models=SimpleNamespace(
            Model_Gateway=lambda: "gateway",
            Model_Auxiliary=lambda: "auxiliary",
            Model_Capable=str,
            Model_Named=str,
            **needing(
                "models",
                resolve=str,
                complete=complete,
                complete_streaming=stream,
                generate_images=complete,
            ),
        ),
        collections=SimpleNamespace(**needing("collections", search=search, describe=describe)),
        approval=SimpleNamespace(ask=lambda reason: host.approvals.append(reason)),
    )
