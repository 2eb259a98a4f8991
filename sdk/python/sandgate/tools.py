"""The request's other tools, for a plugin that is itself called as a tool. Needs `tools`."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from . import _json
from ._bindings import checked, imported, results
from ._errors import ToolError
from ._parts import lift
from ._stage import ToolResult

_tools = imported("tools")
# The most that the host lists at once.
_PAGE = 1000

Arguments = Mapping[str, object] | None


@dataclass(frozen=True)
class Tool:
    """One tool, under the name that the model knows."""

    name: str
    description: str
    input_schema: Any
    source: str


@dataclass(frozen=True)
class Source:
    """Something that offers tools, such as a plugin or an MCP server, and how many it offers."""

    name: str
    description: str
    tools: int


def _tool(tool: Any) -> Tool:
    return Tool(tool.name, tool.description, json.loads(tool.input_schema), tool.source)


def _result(outcome: Any) -> ToolResult:
    if isinstance(outcome, results.Err):
        return ToolResult(error=outcome.value)
    return ToolResult([lift(part) for part in outcome.value])


def _value(result: ToolResult) -> Any:
    if result.error is not None:
        raise ToolError(result.error)
    if not all(isinstance(part, str) for part in result.parts):
        return list(result.parts)
    try:
        return json.loads(result.text)
    except (ValueError, RecursionError):
        return result.text


def sources() -> list[Source]:
    return [Source(it.name, it.description, it.tools) for it in checked(_tools.sources)]


def list_all() -> list[Tool]:
    """Every tool that the plugin may call."""
    tools: list[Tool] = []
    while True:
        page = checked(_tools.list, len(tools), _PAGE)
        tools += map(_tool, page)
        if len(page) < _PAGE:
            return tools


def describe(name: str) -> Tool | None:
    tool = checked(_tools.describe, name)
    return None if tool is None else _tool(tool)


def search(query: str, limit: int = 5) -> list[Tool]:
    """The tools that best fit a query, best first."""
    return [_tool(tool) for tool in checked(_tools.search, query, limit)]


def call(name: str, arguments: Arguments = None) -> Any:
    """Runs a tool, and raises `ToolError` for an error result.

    A JSON result is parsed, other text comes as it is, and a result with media as its parts.
    """
    return _value(attempt(name, arguments))


def attempt(name: str, arguments: Arguments = None) -> ToolResult:
    """Like `call`, but gives the result as a model would get it."""
    return _result(checked(_tools.call, name, _json.write(arguments or {})))


def call_all(calls: Iterable[tuple[str, Arguments]]) -> list[Any]:
    """Like `call` for each, at the same time. Take the results of your own `start`s first."""
    numbers = [start(name, arguments) for name, arguments in calls]
    found = dict(ended())
    return [_value(found[number]) for number in numbers]


def start(name: str, arguments: Arguments = None) -> int:
    """Begins a call that runs beside the plugin, and gives the number that `ended` has for it."""
    return int(checked(_tools.start, name, _json.write(arguments or {})))


def ended(timeout: float | None = None) -> Iterator[tuple[int, ToolResult]]:
    """The started calls as they end. It stops early if none ends for `timeout` seconds."""
    while True:
        if timeout is None:
            end = checked(_tools.next)
        else:
            end = checked(_tools.next_within, min(max(int(timeout * 1000), 0), 2**32 - 1))
        if end is None:
            return
        yield end[0], _result(end[1])
