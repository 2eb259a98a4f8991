import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from . import _json
from ._bindings import checked

Message = Mapping[str, object]


@dataclass(frozen=True)
class Summary:
    """A message without its text. `origin` is `caller`, `plugin`, `retrieved` or `tool-loop`."""

    role: str
    origin: str
    characters: int
    calls: list[str]
    answers: str | None
    media: list[str]


@dataclass(frozen=True)
class Measure:
    """A message in numbers alone."""

    role: str
    origin: str
    characters: int
    calls: int
    media: int


@dataclass(frozen=True)
class Passage:
    """One piece of text in a message."""

    slot: int
    place: str
    text: str


def _name(member: Any) -> str:
    return str(member.name).lower().replace("_", "-")


class Conversation:
    """The request that a stage works on. It stays in the host, so you pay only for what you read.

    Messages are dictionaries in the Chat Completions form. An index below 0 counts from the end.
    The WIT reference describes each method.
    """

    def __init__(self, resource: Any) -> None:
        self._raw = resource

    def __len__(self) -> int:
        return int(self._raw.length())

    def _at(self, index: int) -> int:
        if index < 0 and (index := index + len(self)) < 0:
            raise IndexError("the conversation has too few messages")
        return index

    def byte_size(self) -> int:
        return int(self._raw.byte_size())

    def fits_in(self, size: int) -> bool:
        return bool(self._raw.fits_in(size))

    def calls_are_paired(self) -> bool:
        return bool(checked(self._raw.calls_are_paired))

    def outline(self) -> list[Summary]:
        return [
            Summary(it.role, _name(it.origin), it.characters, it.calls, it.answers, it.media)
            for it in checked(self._raw.outline)
        ]

    def measures(self) -> list[Measure]:
        return [
            Measure(_name(it.role), _name(it.origin), it.characters, it.calls, it.media)
            for it in checked(self._raw.measures)
        ]

    def message(self, index: int) -> Any:
        return json.loads(checked(self._raw.message, self._at(index)))

    def replace(self, index: int, message: Message) -> None:
        checked(self._raw.replace, self._at(index), _json.write(message))

    def insert(self, index: int, message: Message) -> None:
        checked(self._raw.insert, self._at(index), _json.write(message))

    def insert_all(self, messages: Iterable[tuple[int, Message]]) -> None:
        checked(self._raw.insert_all, [(self._at(at), _json.write(it)) for at, it in messages])

    def append(self, message: Message) -> None:
        self.insert(len(self), message)

    def insert_retrieved(self, index: int, text: str) -> None:
        checked(self._raw.insert_retrieved, self._at(index), text)

    def remove(self, indexes: Iterable[int]) -> None:
        checked(self._raw.remove, [self._at(index) for index in indexes])

    def wrap_text(self, index: int, before: str, after: str) -> None:
        checked(self._raw.wrap_text, self._at(index), before, after)

    def passages(self, index: int) -> list[Passage]:
        found = checked(self._raw.passages, self._at(index))
        return [Passage(it.slot, it.place, it.text) for it in found]

    def set_passages(self, index: int, texts: Mapping[int, str]) -> None:
        """Replaces passages, by their slots."""
        checked(self._raw.set_passages, self._at(index), list(texts.items()))

    def set_instruction(self, key: str, rank: int, text: str) -> None:
        self._raw.set_instruction(key, rank, text)

    def replace_instruction(self, key: str, text: str) -> None:
        checked(self._raw.replace_instruction, key, text)

    def instructions(self) -> dict[str, str]:
        return dict(self._raw.instructions())

    def set_prefill(self, text: str, shown: bool) -> None:
        self._raw.set_prefill(text, shown)

    def prefill(self) -> str | None:
        text: str | None = self._raw.prefill()
        return text

    def rendered(self) -> Any:
        return json.loads(self._raw.rendered())

    def parameter(self, name: str) -> Any:
        return _json.read_optional(self._raw.parameter(name))

    def parameters(self) -> Any:
        return json.loads(self._raw.parameters())

    def set_parameter(self, name: str, value: object) -> None:
        """None removes it."""
        checked(self._raw.set_parameter, name, _json.write_optional(value))

    def has_caller_tools(self) -> bool:
        return bool(self._raw.has_caller_tools())

    def tools(self) -> Any:
        return json.loads(self._raw.tools())

    def restrict_tools(self, names: Iterable[str]) -> None:
        self._raw.restrict_tools(list(names))

    def note(self, key: str) -> Any:
        return _json.read_optional(self._raw.note(key))

    def set_note(self, key: str, value: object) -> None:
        self._raw.set_note(key, _json.write(value))


class Reply:
    """Where a stage that stands in for the model call writes the model's turn."""

    def __init__(self, resource: Any) -> None:
        self._raw = resource

    def write(self, text: str) -> None:
        self._raw.write(text)

    def call_tool(self, name: str, arguments: Mapping[str, object]) -> None:
        self._raw.call_tool(name, _json.write(arguments))
