"""JSON values in memory, which may be evicted early. Needs the `cache` capability."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from . import _json
from ._bindings import checked, imported
from ._errors import HostError

_cache = imported("cache")


def get(key: str) -> Any:
    return _json.read_optional(checked(_cache.get, key))


def set(key: str, value: object, seconds: int) -> None:
    checked(_cache.set, key, _json.write(value).encode(), seconds)


def delete(key: str) -> None:
    checked(_cache.delete, key)


def lock(key: str) -> AbstractContextManager[object]:
    """Waits for the lease on `key`, which one call holds at a time. Use it in `with`."""
    lease: AbstractContextManager[object] = checked(_cache.lock, key)
    return lease


def get_or_make(key: str, seconds: int, make: Callable[[], object]) -> Any:
    """Reads a value, or makes and keeps it. Of many calls that miss at once, one runs `make`."""
    kept = checked(_cache.get, key)
    if kept is None:
        with lock(key):
            kept = checked(_cache.get, key)
            if kept is None:
                kept = _json.write(make()).encode()
                _keep_if_it_fits(key, kept, seconds)
    return _json.read_optional(kept)


def _keep_if_it_fits(key: str, value: bytes, seconds: int) -> None:
    try:
        checked(_cache.set, key, value, seconds)
    except HostError as error:
        if error.kind != "limit":
            raise
