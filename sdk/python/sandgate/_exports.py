"""The classes that componentize-py calls. Each passes on to the author's `Plugin`."""

import functools
import importlib
import json
import linecache
import sys
import traceback
from collections.abc import Callable
from typing import Any

from . import _json, _stage, _worker, log
from ._bindings import results, types
from ._conversation import Conversation, Reply
from ._errors import Error
from ._parts import Image, Part, into_parts, lift
from ._plugin import Plugin
from ._tool import Call

_MAX_FRAMES = 30
_NOT_AUTHORS = ("/sdk/", "/world/", "/python/importlib/__init__.py", "<frozen importlib")


def attach(plugin: Plugin, entry: object) -> None:
    """Fills in the empty classes that the interpreter was made with."""
    parts: dict[type, Any] = {Tool: plugin.tool_set, Stage: plugin.stage, Worker: plugin.worker}
    for source, part in parts.items():
        target = getattr(entry, source.__name__)
        target.authors = staticmethod(part)
        target.wit = importlib.import_module(f"wit_world.exports.{source.__name__.lower()}")
        for name, member in vars(source).items():
            if not name.startswith("__"):
                setattr(target, name, member)


def _message(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def traceback_of(error: BaseException) -> str:
    """With the project's own paths, and without the SDK's frames."""
    frames = [(it.f_code, line) for it, line in traceback.walk_tb(error.__traceback__)]
    places = [
        (code.co_filename, line, f", in {code.co_name}")
        for code, line in frames
        if not code.co_filename.startswith(_NOT_AUTHORS)
    ]
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        places.append((error.filename, error.lineno, ""))
    lines = ["Traceback (most recent call last):"]
    for path, line, function in places[-_MAX_FRAMES:]:
        lines.append(f'  File "{path.removeprefix("/plugin/")}", line {line}{function}')
        if source := linecache.getline(path, line).strip():
            lines.append(f"    {source}")
    lines.append(_message(error))
    if isinstance(error, ModuleNotFoundError) and error.name:
        if error.name.partition(".")[0] in sys.stdlib_module_names:
            lines.append("Python has no such module in WebAssembly.")
        else:
            lines.append("A plugin has only the packages in its requirements.txt.")
    return "\n".join(lines)


def _report(error: BaseException) -> str:
    """Logs where an unexpected exception came from, and returns the message to pass on."""
    if isinstance(error, Error):
        return str(error)
    log.error(traceback_of(error))
    return _message(error)


def _exported(method: Callable[..., Any]) -> Callable[..., Any]:
    """Turns an exception into the export's error."""

    @functools.wraps(method)
    def run(*arguments: object) -> Any:
        try:
            return method(*arguments)
        except (Exception, SystemExit) as error:
            raise results.Err(_report(error)) from None
        finally:
            sys.stdout.flush()
            sys.stderr.flush()

    return run


def _unexpected(hook: str, value: object, allowed: str) -> Error:
    return Error(f"`{hook}` returned a {type(value).__name__}; it may return {allowed}")


def _lower(part: Part) -> object:
    if isinstance(part, str):
        return types.Part_Text(part)
    kind = types.Part_Image if isinstance(part, Image) else types.Part_Audio
    return kind(types.Media(part.media_type, bytes(part.data)))


class _Export:
    authors: Any
    wit: Any


class Tool(_Export):
    @_exported
    def list_tools(self) -> object:
        listing = self.authors.list()
        tools = [
            self.wit.Definition(
                it.name,
                it.description,
                _json.write(it.input_schema),
                _json.write_optional(it.annotations),
                _json.write_optional(it.data),
            )
            for it in listing.tools
        ]
        return self.wit.Listing(tools, listing.valid_seconds, list(listing.warnings))

    def call(self, name: str, arguments: str, data: str | None) -> object:
        # componentize-py does not see through the alias `tool-result`, so this returns its error.
        try:
            return results.Ok(self._run(name, arguments, data))
        except results.Err as error:
            return error

    @_exported
    def _run(self, name: str, arguments: str, data: str | None) -> object:
        returned = self.authors.call(Call(name, json.loads(arguments), _json.read_optional(data)))
        return [_lower(part) for part in into_parts(returned)]


class Stage(_Export):
    # The stage that is filtering a reply, between pieces.
    filtering: Any = None

    def _refusal(self, refusal: _stage.Refusal) -> object:
        return self.wit.Refusal(refusal.status, refusal.code, refusal.message)

    def _verdict(self, hook: str, returned: object) -> object:
        match returned:
            case None:
                return self.wit.Verdict_Proceed()
            case _stage.Answer(text):
                return self.wit.Verdict_Answer(text)
            case _stage.Refusal():
                return self.wit.Verdict_Refuse(self._refusal(returned))
            case _stage.AskModel():
                return self.wit.Verdict_AskModel()
        raise _unexpected(hook, returned, "None, Answer, Refusal or AskModel")

    @_exported
    def on_request(self, conversation: object) -> object:
        return self._verdict("on_request", self.authors().on_request(Conversation(conversation)))

    @_exported
    def before_round(self, conversation: object, number: int) -> object:
        returned = self.authors().before_round(Conversation(conversation), number)
        return self._verdict("before_round", returned)

    @_exported
    def call_model(self, conversation: object, reply: object) -> object:
        match returned := self.authors().call_model(Conversation(conversation), Reply(reply)):
            case None:
                return self.wit.ModelStep_Replied()
            case _stage.Delegate(fields):
                return self.wit.ModelStep_Delegate(_json.write(fields))
        raise _unexpected("call_model", returned, "None or Delegate")

    @_exported
    def on_tool_arguments(self, call: Any) -> object:
        match returned := self.authors().on_tool_arguments(_tool_call(call)):
            case None:
                return self.wit.CallVerdict_Proceed()
            case _stage.Rewrite(arguments):
                return self.wit.CallVerdict_Rewrite(_json.write(arguments))
            case _stage.Block(error):
                return self.wit.CallVerdict_Block(error)
        raise _unexpected("on_tool_arguments", returned, "None, Rewrite or Block")

    @_exported
    def on_tool_result(self, call: Any, outcome: Any) -> object:
        if isinstance(outcome, results.Err):
            given = _stage.ToolResult(error=outcome.value)
        else:
            given = _stage.ToolResult([lift(part) for part in outcome.value])
        match returned := self.authors().on_tool_result(call and _tool_call(call), given):
            case None:
                return None
            case _stage.ToolResult(parts, None):
                return results.Ok([_lower(part) for part in parts])
            case _stage.ToolResult(_, error):
                return results.Err(error)
        raise _unexpected("on_tool_result", returned, "None or ToolResult")

    @_exported
    def on_output(self, text: str, last: bool) -> object:
        if Stage.filtering is None:
            Stage.filtering = self.authors()
        match returned := Stage.filtering.on_output(text, last):
            case str():
                return results.Ok(returned)
            case _stage.Refusal():
                return results.Err(self._refusal(returned))
        raise _unexpected("on_output", returned, "text or Refusal")


def _tool_call(call: Any) -> _stage.ToolCall:
    return _stage.ToolCall(call.name, call.arguments)


class Worker(_Export):
    @_exported
    def handle(self, name: str, envelope: str) -> object:
        match returned := self.authors(_worker.Event(name, json.loads(envelope))):
            case None:
                return self.wit.Outcome_Proceed()
            case _worker.Stop(reason):
                return self.wit.Outcome_Stop(reason)
            case _worker.Act(action):
                return self.wit.Outcome_Act(_json.write(action))
        raise _unexpected("worker", returned, "None, Stop or Act")
