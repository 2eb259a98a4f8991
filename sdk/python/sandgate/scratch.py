"""JSON values that last for one request, and that only this plugin sees."""

from typing import Any

from . import _json
from ._bindings import checked, imported

_scratch = imported("scratch")


def get(key: str) -> Any:
    return _json.read_optional(_scratch.get(key))


def set(key: str, value: object) -> None:
    checked(_scratch.set, key, _json.write(value).encode())


def lock() -> None:
    """Makes this plugin's other calls in the request wait at `lock`, until this call ends."""
    _scratch.lock()
