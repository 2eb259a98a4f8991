"""A blocking HTTP client. Needs the `hosts` capability.

It follows no redirect and decompresses nothing. The host adds the secrets that the manifest names.
"""

import json as standard_json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, TypedDict, Unpack
from urllib.parse import quote, urlencode, urlsplit

from . import _json
from ._bindings import case, imported, results
from ._errors import Error

_types = imported("wasi_http_types")
_handler = imported("outgoing_handler")

DEFAULT_LIMIT = 10 << 20
_READ_BYTES = 256 << 10
# WASI's limit on one blocking write.
_WRITE_BYTES = 4096
_URL_SAFE = "%/?:@!$&'()*+,;=[]"


class HttpError(Error):
    """A request failed. `status` is set if the reply's status was the cause."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Response:
    status: int
    headers: dict[str, str]
    """By names in lower case. Values of a repeated header are joined with commas."""
    body: bytes

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def raise_for_status(self) -> Self:
        if not self.ok:
            raise HttpError(f"the server answered with status {self.status}", self.status)
        return self

    def text(self) -> str:
        """The body as UTF-8, without a byte order mark. Invalid bytes become U+FFFD."""
        return self.body.decode(errors="replace").removeprefix("\ufeff")

    def json(self) -> Any:
        try:
            return standard_json.loads(self.text())
        except ValueError as error:
            raise HttpError(f"the reply is not JSON: {error}") from None


class Options(TypedDict, total=False):
    query: Mapping[str, object]
    """Added to the URL. A list repeats its name, and None is left out."""
    headers: Mapping[str, str]
    json: object
    form: Mapping[str, object]
    body: bytes | str
    timeout: float
    """Seconds to wait for the reply to start, and for each piece of it."""
    limit: int
    """The most bytes of a reply's body: 10 MB unless it is set."""


def get(url: str, **options: Unpack[Options]) -> Response:
    return request("GET", url, **options)


def post(url: str, **options: Unpack[Options]) -> Response:
    return request("POST", url, **options)


def request(method: str, url: str, **options: Unpack[Options]) -> Response:
    """Sends a request and reads the whole reply. Any status is a success here."""
    if unknown := options.keys() - Options.__annotations__.keys():
        known = ", ".join(Options.__annotations__)
        raise TypeError(f"there is no option `{min(unknown)}`; the options are {known}")
    content_type, body = _body(options)
    headers = {name.lower(): value for name, value in options.get("headers", {}).items()}
    if content_type:
        headers.setdefault("content-type", content_type)
    outgoing = _outgoing(method, url, _encoded(options.get("query", {})), headers)
    try:
        return _exchange(outgoing, body, options)
    except results.Err as error:
        raise HttpError(_explain(error.value)) from None


def _encoded(fields: Mapping[str, object]) -> str:
    given = {name: value for name, value in fields.items() if value is not None}
    flags = {name: str(value).lower() for name, value in given.items() if isinstance(value, bool)}
    return urlencode(given | flags, doseq=True, quote_via=quote)


def _body(options: Options) -> tuple[str | None, bytes]:
    if "json" in options:
        return "application/json", _json.write(options["json"]).encode()
    if "form" in options:
        return "application/x-www-form-urlencoded", _encoded(options["form"]).encode()
    body = options.get("body", b"")
    return None, body.encode() if isinstance(body, str) else body


def _outgoing(method: str, url: str, query: str, headers: dict[str, str]) -> Any:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.netloc:
        raise HttpError("the URL must start with http:// or https:// and a host")
    query = "&".join(filter(None, [parts.query, query]))
    target = quote((parts.path or "/") + (f"?{query}" if query else ""), safe=_URL_SAFE)
    try:
        fields = _types.Fields.from_list([(name, text.encode()) for name, text in headers.items()])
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
    return outgoing


def _exchange(outgoing: Any, body: bytes, options: Options) -> Response:
    waits = None
    if "timeout" in options:
        waits, nanoseconds = _types.RequestOptions(), int(options["timeout"] * 1e9)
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
        raise HttpError(_explain(outcome.value))
    with outcome.value as incoming:
        headers: dict[str, str] = {}
        with incoming.headers() as fields:
            for name, value in fields.entries():
                text = value.decode(errors="replace")
                headers[name] = f"{headers[name]}, {text}" if name in headers else text
        with incoming.consume() as download, download.stream() as stream:
            content = _read_all(stream, options.get("limit", DEFAULT_LIMIT))
        return Response(incoming.status(), headers, content)


def _read_all(stream: Any, limit: int) -> bytes:
    content = bytearray()
    while len(content) <= limit:
        try:
            content += stream.blocking_read(_READ_BYTES)
        except results.Err as end:
            if case(end.value) == "Closed":
                return bytes(content)
            raise HttpError(_explain(_types.http_error_code(end.value.value))) from None
    raise HttpError(f"the reply is larger than {limit} bytes")


def _explain(code: Any) -> str:
    if case(code) == "InternalError" and code.value:
        return str(code.value)
    words = " ".join(re.findall("[A-Z][a-z]*", case(code))).lower()
    return f"the request failed: {words or 'the connection ended early'}"
