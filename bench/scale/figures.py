"""What a measurement gives, and what they all use."""

import json
from dataclasses import dataclass
from typing import Any

from harness import Json

# For the server to give back the memory that it has freed.
SETTLE_SECONDS = 6


@dataclass
class Figure:
    name: str
    value: float
    unit: str
    # The target, if it has one.
    under: float | None = None

    def is_missed(self) -> bool:
        return self.under is not None and self.value >= self.under

    def __str__(self) -> str:
        value = f"{self.value:,.{2 if abs(self.value) < 10 else 0}f}"
        target = "" if self.under is None else f"under {self.under:,g}"
        verdict = "MISSED" if self.is_missed() else ""
        return f"{self.name:64}{value:>10} {self.unit:4}{target:>12}  {verdict}".rstrip()


def question(gateway: str, text: str, **fields: Any) -> bytes:
    body: Json = {"model": gateway, "messages": [{"role": "user", "content": text}], **fields}
    return json.dumps(body).encode()
