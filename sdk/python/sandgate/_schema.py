"""From a type hint to its JSON Schema, and to the function that makes that type from JSON."""

import collections.abc
import dataclasses
import inspect
import typing
from collections.abc import Callable, Iterable
from datetime import date, datetime
from decimal import Decimal
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union
from uuid import UUID

from . import _json, _pydantic

Schema = dict[str, Any]
REQUIRED = inspect.Parameter.empty
# An optional key of a TypedDict has no default to show.
_OPTIONAL = object()


class Shape(NamedTuple):
    schema: Schema
    read: Callable[[Any], Any]


class Field(NamedTuple):
    name: str
    hint: Any
    default: object = REQUIRED
    description: str | None = None


def _same(value: Any) -> Any:
    return value


_SCALARS: dict[object, Shape] = {
    Any: Shape({}, _same),
    object: Shape({}, _same),
    NoneType: Shape({"type": "null"}, _same),
    str: Shape({"type": "string"}, _same),
    bool: Shape({"type": "boolean"}, _same),
    # JSON Schema counts 5.0 as an integer.
    int: Shape({"type": "integer"}, int),
    float: Shape({"type": "number"}, float),
    Decimal: Shape({"type": "number"}, lambda number: Decimal(str(number))),
    date: Shape({"type": "string", "format": "date"}, date.fromisoformat),
    datetime: Shape(
        {"type": "string", "format": "date-time"}, lambda text: datetime.fromisoformat(text.upper())
    ),
    UUID: Shape({"type": "string", "format": "uuid"}, UUID),
}
_JSON_TYPES: dict[type, str] = {
    NoneType: "null",
    str: "string",
    bool: "boolean",
    int: "integer",
    float: "number",
    list: "array",
    dict: "object",
}


def shape_of(hint: Any, inside: tuple[object, ...] = ()) -> Shape:
    """`inside` holds the classes being described, so that one that holds itself is noticed."""
    origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)

    def inner(index: int) -> Shape:
        return shape_of(arguments[index] if arguments else Any, inside)

    if _pydantic.describes(hint):
        notes = arguments[1:] if origin is Annotated else ()
        return _annotated(Shape(*_pydantic.shape_of(hint)), notes)
    if origin is Annotated:
        return _annotated(inner(0), arguments[1:])
    if origin in _SCALARS:
        return _SCALARS[origin]
    if origin is Literal:
        return Shape(_choices(arguments), _same)
    if origin in (Union, UnionType):
        return _union([inner(index) for index in range(len(arguments))])
    if origin is tuple and arguments and arguments[-1] is not ...:
        return _fixed([inner(index) for index in range(len(arguments))])
    if origin in (list, tuple, set, frozenset, collections.abc.Sequence):
        return _array(list if origin is collections.abc.Sequence else origin, inner(0))
    if origin in (dict, collections.abc.Mapping) and arguments[:1] in ((), (str,)):
        schema, read = inner(1)
        return Shape(
            {"type": "object"} | ({"additionalProperties": schema} if schema else {}),
            lambda values: {key: read(value) for key, value in values.items()},
        )
    if hint in inside:
        raise TypeError(f"{hint.__name__} holds itself, and models need a schema of fixed depth")
    # The alias of a `type` statement, and a NewType.
    for alias in ("__value__", "__supertype__"):
        if hasattr(hint, alias):
            return shape_of(getattr(hint, alias), (*inside, hint))
    if isinstance(hint, type) and issubclass(hint, Enum):
        return Shape(_choices([member.value for member in hint]), hint)
    if typing.is_typeddict(hint) or (isinstance(hint, type) and dataclasses.is_dataclass(hint)):
        fields = record(_fields_of(hint), (*inside, hint))
        return Shape(fields.schema, lambda values: hint(**fields.read(values)))
    raise TypeError(f"{hint!r} has no JSON form; use a dataclass, a TypedDict or a plain type")


def record(fields: Iterable[Field], inside: tuple[object, ...] = ()) -> Shape:
    """An object, which is read as a dictionary of the known fields that it has."""
    properties, required, readers = {}, [], {}
    factories = {}
    for name, hint, default, description in fields:
        if _pydantic.is_field(default):
            field: Any = default
            hint, default = Annotated[hint, field], REQUIRED if field.is_required() else _OPTIONAL
            if default is _OPTIONAL:
                factories[name] = field.get_default
        try:
            schema, readers[name] = shape_of(hint, inside)
        except TypeError as error:
            raise TypeError(f"`{name}`: {error}") from None
        properties[name] = schema | ({"description": description} if description else {})
        if default is REQUIRED:
            required.append(name)
        elif default is not None and default is not _OPTIONAL:
            shown = float(default) if isinstance(default, Decimal) else default
            properties[name]["default"] = _json.read_optional(_json.write(shown))

    def read(values: dict[str, Any]) -> dict[str, Any]:
        made = {
            key: make(call_default_factory=True)
            for key, make in factories.items()
            if key not in values
        }
        for key in filter(readers.__contains__, values):
            try:
                made[key] = readers[key](values[key])
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        return made

    schema = {"type": "object", "properties": properties}
    return Shape(schema | ({"required": required} if required else {}), read)


def _fields_of(kind: Any) -> Iterable[Field]:
    hints = typing.get_type_hints(kind, include_extras=True)
    if typing.is_typeddict(kind):
        for name, hint in hints.items():
            marker = typing.get_origin(hint)
            if marker in (typing.Required, typing.NotRequired):
                required, hint = marker is typing.Required, typing.get_args(hint)[0]
            else:
                required = name in kind.__required_keys__
            yield Field(name, hint, REQUIRED if required else _OPTIONAL)
        return
    for field in dataclasses.fields(kind):
        if not field.init:
            continue
        if field.default is not dataclasses.MISSING:
            yield Field(field.name, hints[field.name], field.default)
        else:
            is_made = field.default_factory is not dataclasses.MISSING
            yield Field(field.name, hints[field.name], _OPTIONAL if is_made else REQUIRED)


def _annotated(shape: Shape, notes: Iterable[object]) -> Shape:
    schema = shape.schema
    for note in notes:
        if isinstance(note, str):
            schema = schema | {"description": note}
        elif isinstance(note, dict):
            schema = schema | note
    return Shape(schema, shape.read)


def _choices(values: Iterable[object]) -> Schema:
    kinds = {_JSON_TYPES[type(value)] for value in values}
    return ({"type": kinds.pop()} if len(kinds) == 1 else {}) | {"enum": list(values)}


def _array(kind: Any, item: Shape) -> Shape:
    schema: Schema = {"type": "array", "items": item.schema}
    if kind in (set, frozenset):
        schema["uniqueItems"] = True
    return Shape(schema, lambda values: kind(map(item.read, values)))


def _fixed(items: list[Shape]) -> Shape:
    sizes = {"minItems": len(items), "maxItems": len(items)}
    return Shape(
        {"type": "array", "prefixItems": [item.schema for item in items]} | sizes,
        lambda values: tuple(item.read(value) for item, value in zip(items, values, strict=True)),
    )


def _union(members: list[Shape]) -> Shape:
    def read(value: Any) -> Any:
        fault = ValueError("a value matches no member of its union")
        for member in members:
            if _fits(member.schema, value):
                try:
                    return member.read(value)
                except ValueError as error:
                    fault = error
        raise fault

    return Shape({"anyOf": [member.schema for member in members]}, read)


def _fits(schema: Schema | bool, value: Any) -> bool:
    """Tells the members of a union apart. The host has checked that one of them matches."""
    if isinstance(schema, bool):
        return schema
    if "anyOf" in schema:
        return any(_fits(member, value) for member in schema["anyOf"])
    kind = _JSON_TYPES[type(value)]
    is_whole = kind == "integer" or (kind == "number" and value.is_integer())
    if schema.get("type", kind) not in (("integer", "number") if is_whole else (kind,)):
        return False
    if "enum" in schema:
        return value in schema["enum"]
    if kind == "array":
        items = schema.get("prefixItems") or [schema.get("items", {})] * len(value)
        return len(items) == len(value) and all(map(_fits, items, value))
    if kind != "object":
        return True
    known, others = schema.get("properties", {}), schema.get("additionalProperties", {})
    return all(name in value for name in schema.get("required", [])) and all(
        _fits(known.get(name, others), item) for name, item in value.items()
    )
