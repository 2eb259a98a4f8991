import dataclasses
import json
from datetime import date, time
from decimal import Decimal
from enum import Enum
from typing import Any
from uuid import UUID

from . import _pydantic


def _plain(value: object) -> object:
    if (dumped := _pydantic.plain(value)) is not value:
        return dumped
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Decimal | UUID):
        return str(value)
    if isinstance(value, set | frozenset):
        return list(value)
    raise TypeError(f"a value of type {type(value).__name__} cannot be written as JSON")


_ENCODER = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_plain
)


def write(value: object) -> str:
    return _ENCODER.encode(value)


def write_optional(value: object) -> str | None:
    return None if value is None else write(value)


def read_optional(text: str | bytes | None) -> Any:
    return None if text is None else json.loads(text)
