"""What a stage's hooks take and return. A hook that returns None lets things go on."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ._parts import Part

HOOKS = (
    "on_request",
    "before_round",
    "call_model",
    "on_tool_arguments",
    "on_tool_result",
    "on_output",
)


@dataclass(frozen=True)
class Answer:
    """Ends the request with this text as the answer."""

    text: str


@dataclass(frozen=True)
class Refusal:
    """An error for the caller, with a status from 400 to 599."""

    status: int
    code: str
    message: str


@dataclass(frozen=True)
class AskModel:
    """Asks the model now: no later input stage runs, and no tool is offered."""


@dataclass(frozen=True)
class Delegate:
    """Has the host call the gateway's model, with these request fields replaced."""

    fields: Mapping[str, object]


@dataclass(frozen=True)
class Rewrite:
    """Runs the tool on these arguments."""

    arguments: Mapping[str, object]


@dataclass(frozen=True)
class Block:
    """Does not run the tool. The model gets this error."""

    error: str


@dataclass(frozen=True)
class ToolCall:
    """A call as the model wrote it, which the host may yet refuse."""

    name: str
    arguments_text: str

    @property
    def arguments(self) -> Any:
        """None if they are not JSON."""
        try:
            return json.loads(self.arguments_text.strip() or "{}")
        except (ValueError, RecursionError):
            return None


@dataclass(frozen=True)
class ToolResult:
    """What a tool gave the model: its parts, or an error."""

    parts: Sequence[Part] = ()
    error: str | None = None

    @property
    def text(self) -> str:
        """The text parts, a line each."""
        return "\n".join(part for part in self.parts if isinstance(part, str))


def hooks_of(stage: type) -> list[str]:
    """A misspelt hook is an error: a guard that never ran would look like one that passed."""
    known = ", ".join(HOOKS)
    for name in dir(stage):
        if re.match(r"(on|before)[A-Z_]|call_?[Mm]odel$", name) and name not in HOOKS:
            raise TypeError(f"`{name}` is not a hook; the hooks are {known}")
    hooks = [hook.replace("_", "-") for hook in HOOKS if hasattr(stage, hook)]
    if not hooks:
        raise TypeError(f"the stage has no hook; the hooks are {known}")
    return hooks
