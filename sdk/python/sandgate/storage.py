"""JSON values that survive a restart, and published files. Needs the `storage` capability."""

from typing import Any

from . import _json
from ._bindings import checked, imported, types

_storage = imported("storage")


def get(key: str) -> Any:
    return _json.read_optional(checked(_storage.get, key))


def set(key: str, value: object, idle_days: int) -> None:
    """Keeps a value until it has gone unread for `idle_days`."""
    checked(_storage.set, key, _json.write(value).encode(), idle_days)


def publish(media_type: str, data: bytes, days: int) -> str:
    """Serves a file for `days` at an unguessable URL, and returns the URL."""
    return str(checked(_storage.publish, types.Media(media_type, data), days))
