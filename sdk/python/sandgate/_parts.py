from dataclasses import dataclass

from . import _json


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
