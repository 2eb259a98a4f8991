"""Has `http.client`, urllib3 and httpx send through the host, and so `urllib` and `requests` too.

Only the connection is replaced. Redirects, cookies, retries and decoding stay each library's own.
"""

import importlib
import inspect
import io
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

from . import _transport
from ._bindings import IN_SANDBOX
from ._errors import HttpError, HttpTimeout

# These describe a connection, which is the host's.
_HOSTS_OWN = {
    "connection",
    "content-length",
    "host",
    "http2-settings",
    "keep-alive",
    "proxy-authorization",
    "proxy-connection",
    "transfer-encoding",
    "upgrade",
}
_MISSING = object()

Changes = Iterator[tuple[object, str, object]]


def route() -> ExitStack:
    """Changes each library now or when it is imported. Closing the result changes them back."""
    undo = ExitStack()

    def change(module: Any) -> None:
        for owner, name, value in _CHANGES[module.__name__](module):
            if (old := vars(owner).get(name, _MISSING)) is _MISSING:
                undo.callback(delattr, owner, name)
            else:
                undo.callback(setattr, owner, name, old)
            setattr(owner, name, value)

    for name in _CHANGES.keys() & sys.modules.keys():
        change(sys.modules[name])
    finder = _Finder(change)
    sys.meta_path.insert(0, finder)
    undo.callback(sys.meta_path.remove, finder)
    return undo


class _Finder:
    def __init__(self, change: Callable[[Any], None]) -> None:
        self._change = change

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in _CHANGES:
            return None
        others = (it for it in sys.meta_path if not isinstance(it, _Finder))
        spec = next(filter(None, (it.find_spec(name, path, target) for it in others)), None)
        if spec is not None:
            loader: Any = spec.loader
            execute = loader.exec_module

            def execute_and_change(module: Any) -> None:
                del loader.exec_module
                execute(module)
                self._change(module)

            loader.exec_module = execute_and_change
        return spec


def _send(
    method: str, url: str, headers: Iterable[Iterable[bytes]], body: bytes, timeout: object
) -> _transport.Incoming:
    named = [(name.decode("latin-1").lower(), value.strip()) for name, value in headers]
    kept = [header for header in named if header[0] not in _HOSTS_OWN]
    seconds = timeout if isinstance(timeout, int | float) else None
    return _transport.send(method, url, kept, body, seconds)


@contextmanager
def _failing_as(failure: type[Exception], timeout: type[Exception]) -> Iterator[None]:
    try:
        yield
    except HttpError as error:
        raise (timeout if isinstance(error, HttpTimeout) else failure)(str(error)) from None


class _Socket:
    """Takes one request as HTTP/1.1, and gives the host's reply in the same form."""

    def __init__(self, origin: str, timeout: object) -> None:
        self._origin, self._timeout, self._written = origin, timeout, io.BytesIO()

    def settimeout(self, timeout: object) -> None:
        self._timeout = timeout

    def sendall(self, data: bytes) -> None:
        self._written.write(data)

    def close(self, *_: object) -> None:
        pass

    setsockopt = shutdown = close

    def makefile(self, *_: object) -> io.BufferedReader:
        request = self._written
        request.seek(0)
        method, target, _version = request.readline().decode().split(" ")
        headers = [line.split(b":", 1) for line in iter(request.readline, b"\r\n")]
        if any(name.lower() == b"transfer-encoding" for name, _value in headers):
            body = bytearray()
            while size := int(request.readline(), 16):
                body += request.read(size + 2)[:-2]
        else:
            body = bytearray(request.read())
        # A request that is meant for a proxy has the whole URL.
        url = self._origin + target if target.startswith("/") else target
        with _failing_as(ConnectionError, TimeoutError):
            incoming = _send(method, url, headers, bytes(body), self._timeout)
        return io.BufferedReader(_Reply(incoming))


class _Reply(io.RawIOBase):
    def __init__(self, incoming: _transport.Incoming) -> None:
        reason = sys.modules["http.client"].responses.get(incoming.status, "")
        lines = [f"HTTP/1.1 {incoming.status} {reason}".encode(), b"connection: close"]
        lines += [name.encode() + b": " + value for name, value in incoming.headers]
        self._unread, self._pieces = io.BytesIO(b"\r\n".join([*lines, b"", b""])), incoming.pieces

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if size := self._unread.readinto(buffer):
            return size
        with _failing_as(ConnectionError, TimeoutError):
            self._unread = io.BytesIO(next(self._pieces, b""))
        return self._unread.readinto(buffer)

    def close(self) -> None:
        self._pieces.close()
        super().close()


def _connect(self: Any) -> None:
    scheme = "https" if self.default_port == 443 else "http"
    host, port = self.host, self.port
    if self._tunnel_host:
        host, port = self._tunnel_host, self._tunnel_port
    host = f"[{host.strip('[]')}]" if ":" in host else host.encode("idna").decode()
    authority = host if port in (None, self.default_port) else f"{host}:{port}"
    self.sock = _Socket(f"{scheme}://{authority}", self.timeout)
    # Otherwise urllib3 warns that nobody has checked the certificate.
    self.is_verified = True


def _secure(plain: Any) -> type:
    """The host checks certificates, so this ignores every option about them."""
    known = inspect.signature(plain.__init__).parameters

    def start(self: Any, *arguments: object, **options: object) -> None:
        plain.__init__(self, *arguments, **{it: options[it] for it in options if it in known})

    members = {"__init__": start, "default_port": 443}
    return type("HTTPSConnection", (plain,), members)


def _http_client(module: Any) -> Changes:
    yield module.HTTPConnection, "connect", _connect
    if hasattr(module, "HTTPSConnection"):
        yield module.HTTPSConnection, "connect", _connect
    else:
        yield module, "HTTPSConnection", _secure(module.HTTPConnection)
        yield module, "_create_https_context", lambda _version: None


def _urllib(module: Any) -> Changes:
    do_open = module.AbstractHTTPHandler.do_open

    # It expects a connection to fail before the reply is read, which is when the host is asked.
    def open_or_explain(*arguments: object, **options: object) -> object:
        try:
            return do_open(*arguments, **options)
        except ConnectionError as error:
            raise module.URLError(error) from None

    yield module.AbstractHTTPHandler, "do_open", open_or_explain


def _urllib3(module: Any) -> Changes:
    # Otherwise `requests` imports it anew in each call.
    importlib.import_module("netrc")
    plain = module.connection.HTTPConnection
    yield plain, "connect", _connect
    yield module.HTTPSConnectionPool, "ConnectionCls", _secure(plain)


def _httpx(module: Any) -> Changes:
    class Body(module.SyncByteStream):  # type: ignore[misc]
        def __init__(self, incoming: _transport.Incoming) -> None:
            self._pieces = incoming.pieces

        def __iter__(self) -> Iterator[bytes]:
            with _failing_as(module.ReadError, module.ReadTimeout):
                yield from self._pieces

        def close(self) -> None:
            self._pieces.close()

    def handle_request(_self: object, request: Any) -> object:
        url = str(request.url.copy_with(userinfo=b""))
        timeout = request.extensions.get("timeout", {}).get("read")
        with _failing_as(module.ConnectError, module.ReadTimeout):
            reply = _send(request.method, url, request.headers.raw, request.read(), timeout)
        return module.Response(reply.status, headers=reply.headers, stream=Body(reply))

    # The real pool needs `ssl`.
    def start(self: Any, *_: object, **__: object) -> None:
        self._pool = ExitStack()

    yield module.HTTPTransport, "handle_request", handle_request
    if IN_SANDBOX:
        yield module.HTTPTransport, "__init__", start
        yield module.HTTPTransport, "__exit__", lambda *_: None


_CHANGES: dict[str, Callable[[Any], Changes]] = {
    "http.client": _http_client,
    "urllib.request": _urllib,
    "urllib3": _urllib3,
    "httpx": _httpx,
    "httpx2": _httpx,
}
