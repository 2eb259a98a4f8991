import inspect
import re
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, overload

from ._errors import Error
from ._schema import Field, record

F = TypeVar("F", bound=Callable[..., object])


@dataclass(frozen=True)
class Definition:
    """What a model is told of a tool. `data` comes back with each call, and no model sees it."""

    name: str
    description: str
    input_schema: Mapping[str, object]
    annotations: Mapping[str, object] | None = None
    data: object = None


@dataclass(frozen=True)
class Listing:
    tools: Sequence[Definition]
    valid_seconds: int | None = None
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Call:
    name: str
    arguments: dict[str, Any]
    data: Any


class ToolSet(Protocol):
    """Tools that are found at run time."""

    def list(self) -> Listing: ...

    def call(self, call: Call) -> object: ...


@overload
def tool(function: F, /) -> F: ...
@overload
def tool(
    *,
    name: str | None = None,
    title: str | None = None,
    read_only: bool | None = None,
    destructive: bool | None = None,
    idempotent: bool | None = None,
    open_world: bool | None = None,
) -> Callable[[F], F]: ...
def tool(function: Any = None, /, name: str | None = None, **hints: object) -> Any:
    """Makes a function a tool, and leaves it callable as it was.

    The docstring is the description, and its `Args:` section describes the parameters. Their type
    hints give the schema. The keywords other than `name` set MCP's annotations.
    """
    if unknown := hints.keys() - _ANNOTATIONS.keys():
        raise TypeError(f"@tool has no `{min(unknown)}`; it has name, {', '.join(_ANNOTATIONS)}")
    annotations = {_ANNOTATIONS[key]: value for key, value in hints.items() if value is not None}

    def mark(function: Any) -> Any:
        function.sandgate_tool = (name, annotations or None)
        return function

    return mark if function is None else mark(function)


_ANNOTATIONS = {
    "title": "title",
    "read_only": "readOnlyHint",
    "destructive": "destructiveHint",
    "idempotent": "idempotentHint",
    "open_world": "openWorldHint",
}


class Functions:
    """The tool set of plain functions."""

    def __init__(self, functions: Iterable[Callable[..., object]]) -> None:
        self._definitions: list[Definition] = []
        self._runners: dict[str, tuple[Callable[..., object], Callable[[Any], Any]]] = {}
        for function in functions:
            try:
                self._add(function)
            except TypeError as error:
                raise TypeError(f"the tool `{function.__name__}`: {error}") from None

    def _add(self, function: Callable[..., object]) -> None:
        chosen, annotations = getattr(function, "sandgate_tool", (None, None))
        name = chosen or function.__name__
        if any(name.lower() == other.lower() for other in self._runners):
            raise TypeError("another has the same name")
        if inspect.iscoroutinefunction(function):
            raise TypeError("it cannot be async; the SDK's calls block")
        description, described = _read_docstring(inspect.getdoc(function) or "")
        if not description:
            raise TypeError("give it a docstring, which tells the model what it does")
        hints, fields = typing.get_type_hints(function, include_extras=True), []
        for key, parameter in inspect.signature(function).parameters.items():
            if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
                raise TypeError(f"`{parameter}` cannot be passed by name")
            if key not in hints:
                raise TypeError(f"give `{key}` a type hint")
            fields.append(Field(key, hints[key], parameter.default, described.get(key)))
        schema, read = record(fields)
        self._definitions.append(Definition(name, description, schema, annotations))
        self._runners[name] = (function, read)

    def list(self) -> Listing:
        return Listing(self._definitions)

    def call(self, call: Call) -> object:
        if call.name not in self._runners:
            raise Error(f"there is no tool named {call.name!r}")
        function, read = self._runners[call.name]
        try:
            arguments = read(call.arguments)
        except ValueError as error:
            raise Error(f"the arguments are not valid: {error}") from None
        return function(**arguments)


def _read_docstring(text: str) -> tuple[str, dict[str, str]]:
    """The text without its `Args:` section, and what that says of each parameter."""
    section = re.search(r"^(?:Args|Arguments|Parameters):\n((?:[ \t]+.*(?:\n|$)|\n)*)", text, re.M)
    described = {}
    if section:
        text = text[: section.start()] + text[section.end() :]
        for entry in re.split(r"\n(?=\S)", inspect.cleandoc("\n" + section[1])):
            if found := re.match(r"(\w+)\s*(?:\(.*?\))?:(.*)", entry, re.S):
                described[found[1]] = " ".join(found[2].split())
    # A line break inside a paragraph is only wrapping.
    return re.sub(r"(?<=\S)\n(?=[^\s*\d-])", " ", text.strip()), described
