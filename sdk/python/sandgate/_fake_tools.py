"""The `tools` interface of the fake host."""

import itertools
import json
import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from ._bindings import results
from ._errors import Error
from ._parts import Image, Part, into_parts

_SOURCE = "test"


# The SDK tells a variant's case by the name of its class.
@dataclass
class Part_Text:
    value: object


@dataclass
class Part_Image:
    value: object


@dataclass
class Part_Audio:
    value: object


def _lower(part: Part) -> object:
    if isinstance(part, str):
        return Part_Text(part)
    return Part_Image(part) if isinstance(part, Image) else Part_Audio(part)


def _error(message: str) -> object:
    error = results.Err()
    error.value = message
    return error


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.lower()))


def interface(
    tools: Callable[[], Mapping[str, Callable[..., object]]], note: Callable[[str, Any], None]
) -> dict[str, Callable[..., Any]]:
    numbers = itertools.count()
    ended: deque[tuple[int, object]] = deque()

    def describe(name: str) -> Any:
        if name not in tools():
            return None
        description = tools()[name].__doc__ or ""
        schema = '{"type":"object"}'
        return SimpleNamespace(
            name=name, description=description, input_schema=schema, source=_SOURCE
        )

    def search(query: str, limit: int) -> list[Any]:
        def shared(tool: Any) -> int:
            return len(_words(query) & _words(f"{tool.name} {tool.description}"))

        return sorted(filter(shared, map(describe, tools())), key=shared, reverse=True)[:limit]

    def call(name: str, written: str) -> object:
        arguments = json.loads(written)
        note(name, arguments)
        # Not an error result, which the plugin might handle and so pass its test.
        if name not in tools():
            raise AssertionError(f"the fake host has no tool {name!r} in `tools`")
        try:
            returned = tools()[name](**arguments)
        except Error as error:
            return _error(str(error))
        return SimpleNamespace(value=[_lower(part) for part in into_parts(returned)])

    def start(name: str, written: str) -> int:
        number = next(numbers)
        ended.append((number, call(name, written)))
        return number

    def following(*_: int) -> tuple[int, object] | None:
        return ended.popleft() if ended else None

    return {
        "sources": lambda: [SimpleNamespace(name=_SOURCE, description="", tools=len(tools()))],
        "list": lambda offset, limit: [describe(it) for it in tools()][offset : offset + limit],
        "describe": describe,
        "search": search,
        "call": call,
        "start": start,
        "next": following,
        "next_within": following,
    }
