from dataclasses import dataclass
from typing import Any

from . import _json
from ._bindings import case


@dataclass(frozen=True)
class Image:
    media_type: str
    data: bytes


@dataclass(frozen=True)
class Audio:
    media_type: str
    data: bytes


Part = str | Image | Audio


def into_parts(value: object) -> list[Part]:
    """What the model gets of a value that a tool returned."""
    if value is None:
        return ["Done."]
    if isinstance(value, Part):
        return [value]
    if isinstance(value, list) and any(isinstance(item, Image | Audio) for item in value):
        return [part for item in value for part in into_parts(item)]
    return [_json.write(value)]


def lift(part: Any) -> Part:
    if case(part) == "Text":
        return str(part.value)
    return (Image if case(part) == "Image" else Audio)(part.value.media_type, part.value.data)
