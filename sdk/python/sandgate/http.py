"""A blocking HTTP client. Needs the `hosts` capability.

It follows no redirect and decompresses nothing. The host adds the secrets that the manifest names.
"""

import json as standard_json
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Self, TypedDict, Unpack
from urllib.parse import quote, urlencode, urlsplit

from . import _json, _transport
from ._errors import HttpError as HttpError

DEFAULT_LIMIT = 10 << 20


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
    parts = urlsplit(url)
    query = "&".join(filter(None, [parts.query, _encoded(options.get("query", {}))]))
    url = parts._replace(query=query).geturl()
    fields = [(name, text.encode()) for name, text in headers.items()]
    incoming = _transport.send(method, url, fields, body, options.get("timeout"))
    content, limit = bytearray(), options.get("limit", DEFAULT_LIMIT)
    with closing(incoming.pieces) as pieces:
        for piece in pieces:
            content += piece
            if len(content) > limit:
                raise HttpError(f"the reply is larger than {limit} bytes")
    return Response(incoming.status, _transport.joined(incoming.headers), bytes(content))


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
