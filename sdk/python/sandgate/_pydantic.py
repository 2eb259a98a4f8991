"""Pydantic's types as arguments and results. It is used only if the plugin has imported it."""

import json
import sys
from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin

_LIBRARIES = ("pydantic", "pydantic_core", "annotated_types")


def _is_from_it(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in _LIBRARIES


def describes(hint: Any) -> bool:
    """Whether it is a model, or a type that has Pydantic's rules."""
    if "pydantic_core" not in sys.modules:
        return False
    if get_origin(hint) is Annotated:
        return any(_is_from_it(type(note)) for note in get_args(hint)[1:])
    marks = ("__pydantic_core_schema__", "__get_pydantic_core_schema__")
    return isinstance(hint, type) and any(hasattr(hint, mark) for mark in marks)


def is_field(default: object) -> bool:
    """Whether a parameter's default is a `Field(…)`."""
    return _is_from_it(type(default)) and hasattr(default, "default_factory")


def shape_of(hint: Any) -> tuple[dict[str, Any], Callable[[Any], Any]]:
    adapter = sys.modules["pydantic"].TypeAdapter(hint)
    schema = adapter.json_schema()

    def read(value: object) -> object:
        try:
            # As JSON, so that a strict model too takes a date as text.
            return adapter.validate_json(json.dumps(value))
        except sys.modules["pydantic"].ValidationError as error:
            faults = [(".".join(map(str, it["loc"])), it["msg"]) for it in error.errors()]
            raise ValueError("; ".join(": ".join(filter(None, it)) for it in faults)) from None

    return _inlined(schema, schema.pop("$defs", {}), ()), read


def _inlined(schema: Any, definitions: dict[str, Any], inside: tuple[str, ...]) -> Any:
    """Without references, which not every model follows, and without titles."""
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        if name in inside:
            raise TypeError(f"{name} holds itself, and models need a schema of fixed depth")
        beside = {key: value for key, value in schema.items() if key != "$ref"}
        return _inlined(definitions[name] | beside, definitions, (*inside, name))
    whole = {}
    for key, value in schema.items():
        if key in ("properties", "patternProperties"):
            value = {name: _inlined(it, definitions, inside) for name, it in value.items()}
        elif key in ("allOf", "anyOf", "oneOf", "prefixItems"):
            value = [_inlined(it, definitions, inside) for it in value]
        elif key in ("additionalProperties", "contentSchema", "items", "not", "propertyNames"):
            value = _inlined(value, definitions, inside)
        if key not in ("title", "discriminator"):
            whole[key] = value
    return whole


def plain(value: object) -> object:
    """As JSON's types, or the value itself if Pydantic has no say in it."""
    kind = type(value)
    if "pydantic_core" not in sys.modules or not (describes(kind) or _is_from_it(kind)):
        return value
    if hasattr(kind, "__pydantic_serializer__"):
        return kind.__pydantic_serializer__.to_python(value, mode="json", by_alias=True)
    return sys.modules["pydantic"].TypeAdapter(kind).dump_python(value, mode="json")
