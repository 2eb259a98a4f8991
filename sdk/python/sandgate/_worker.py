"""What a worker takes and returns. One that returns None lets the event go on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Event:
    """Something that is about to happen. `envelope` is what a remote worker would be sent."""

    name: str
    envelope: dict[str, Any]

    @property
    def data(self) -> dict[str, Any]:
        data: dict[str, Any] = self.envelope["event"]["data"]
        return data


@dataclass(frozen=True)
class Stop:
    """Stops the event. The reason is only logged."""

    reason: str


@dataclass(frozen=True)
class Act:
    """Applies a worker action, such as `{"type": "message.received.response", "data": …}`."""

    action: Mapping[str, object]
