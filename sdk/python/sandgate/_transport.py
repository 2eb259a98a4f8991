"""One exchange over `wasi:http`, for the SDK's client and for the libraries that use the host."""

import re
from collections.abc import Generator
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote, urlsplit

from . import _bindings
from ._bindings import case, imported, results
from ._errors import HttpError, HttpTimeout

_types = imported("wasi_http_types")
_handler = imported("outgoing_handler")

_READ_BYTES = 256 << 10
# WASI's limit on one blocking write.
_WRITE_BYTES = 4096
_URL_SAFE = "%/?:@!$&'()*+,;=[]"

Headers = list[tuple[str, bytes]]


class Incoming(NamedTuple):
    status: int
    headers: Headers
    pieces: Generator[bytes, None, None]


def send(method: str, url: str, headers: Headers, body: bytes, timeout: float | None) -> Incoming:
    """Returns when the reply starts. It and the reply's pieces raise `HttpError`."""
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.netloc:
        raise HttpError("the URL must start with http:// or https:// and a host")
    target = quote((parts.path or "/") + (f"?{parts.query}" if parts.query else ""), safe=_URL_SAFE)
    if _bindings.fake is not None:
        url = f"{parts.scheme}://{parts.netloc}{target}"
        incoming: Incoming = _bindings.fake.http.send(method.upper(), url, headers, body)
        return incoming
    try:
        fields = _types.Fields.from_list(headers)
    except results.Err:
        raise HttpError("a header is malformed, or is one that only the host sets") from None
    outgoing = _types.OutgoingRequest(fields)
    try:
        outgoing.set_method(_types.Method_Other(method.upper()))
        outgoing.set_scheme(getattr(_types, f"Scheme_{parts.scheme.title()}")())
        outgoing.set_authority(parts.netloc)
        outgoing.set_path_with_query(target)
    except results.Err:
        raise HttpError("the method or the URL is not valid") from None
    try:
        return _exchange(outgoing, body, timeout)
    except results.Err as error:
        raise _failure(error.value) from None


def joined(headers: Headers) -> dict[str, str]:
    """Values of a repeated header are joined with commas."""
    texts: dict[str, str] = {}
    for name, value in headers:
        text = value.decode(errors="replace")
        texts[name] = f"{texts[name]}, {text}" if name in texts else text
    return texts


def _exchange(outgoing: Any, body: bytes, timeout: float | None) -> Incoming:
    waits = None
    if timeout is not None:
        waits, nanoseconds = _types.RequestOptions(), int(min(timeout, 86400) * 1e9)
        waits.set_first_byte_timeout(nanoseconds)
        waits.set_between_bytes_timeout(nanoseconds)
    upload = outgoing.body()
    with _handler.handle(outgoing, waits) as pending:
        # A failed write only ends the upload: the reply, or its absence, tells the cause.
        with suppress(results.Err):
            with upload.write() as stream:
                for start in range(0, len(body), _WRITE_BYTES):
                    stream.blocking_write_and_flush(body[start : start + _WRITE_BYTES])
            _types.OutgoingBody.finish(upload, None)
        with pending.subscribe() as arrival:
            arrival.block()
        outcome = pending.get().value
    if isinstance(outcome, results.Err):
        raise _failure(outcome.value)
    incoming = outcome.value
    with incoming.headers() as fields:
        return Incoming(incoming.status(), fields.entries(), _pieces(incoming))


def _pieces(incoming: Any) -> Generator[bytes, None, None]:
    with incoming, incoming.consume() as download, download.stream() as stream:
        while True:
            try:
                piece = stream.blocking_read(_READ_BYTES)
            except results.Err as end:
                if case(end.value) == "Closed":
                    return
                raise _failure(_types.http_error_code(end.value.value)) from None
            if piece:
                yield piece


def _failure(code: Any) -> HttpError:
    if case(code) == "InternalError" and code.value:
        return HttpError(str(code.value))
    words = " ".join(re.findall("[A-Z][a-z]*", case(code))).lower()
    kind = HttpTimeout if words.endswith("timeout") else HttpError
    return kind(f"the request failed: {words or 'the connection ended early'}")
