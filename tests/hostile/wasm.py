"""Small components, assembled by hand. Each has one tool, `run`."""

import json
from typing import Any

MODULE_HEADER = b"\0asm\x01\0\0\0"
COMPONENT_HEADER = b"\0asm\x0d\0\x01\0"
PAGES_PER_MB = 16

FOREVER = bytes.fromhex("03 40 0c 00 0b")
RECURSE = bytes.fromhex("10 00")


def leb(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + leb(number >> 7)


def constant(number: int) -> bytes:
    """`i32.const`, of a number that is not negative."""
    digits = leb(number)
    if digits[-1] & 0x40:
        digits = digits[:-1] + bytes([digits[-1] | 0x80, 0])
    return b"\x41" + digits


def sized(contents: bytes) -> bytes:
    return leb(len(contents)) + contents


def section(number: int, *items: bytes) -> bytes:
    return bytes([number]) + sized(leb(len(items)) + b"".join(items)) if items else b""


def forever(code: bytes) -> bytes:
    return b"\x03\x40" + code + b"\x0c\x00\x0b"


def fill_memory(megabytes: int) -> bytes:
    return constant(0) + constant(1) + constant(megabytes << 20) + b"\xfc\x0b\x00"


def module(
    code: bytes = b"",
    *,
    memories_mb: tuple[int, ...] = (),
    tables: tuple[int, ...] = (),
    variables: int = 0,
    runs_at_start: bool = False,
) -> bytes:
    declared = b"\x01" + leb(variables) + b"\x7f"
    sections = [
        section(1, b"\x60\0\0"),
        section(3, b"\0"),
        section(4, *(b"\x70\0" + leb(elements) for elements in tables)),
        section(5, *(b"\0" + leb(megabytes * PAGES_PER_MB) for megabytes in memories_mb)),
        section(7, sized(b"run") + b"\0\0"),
        b"\x08\x01\0" if runs_at_start else b"",
        section(10, sized(declared + code + b"\x0b")),
    ]
    return MODULE_HEADER + b"".join(sections)


def component(core: bytes, *, instances: int = 1, more: bytes = b"") -> bytes:
    sections = [
        b"\x01" + sized(core),
        section(2, *[b"\0\0\0"] * instances),
        section(6, b"\0\0\x01\0" + sized(b"run")),
        section(7, b"\x40\0\x01\0"),
        section(8, b"\0\0\0\0\0"),
        section(11, b"\0" + sized(b"run") + b"\x01\0\0"),
    ]
    return COMPONENT_HEADER + b"".join(sections) + more


def nested(depth: int, copies: int) -> bytes:
    """Sections with nested components, each of which instantiates the next some times."""
    sections = b"\x01" + sized(module()) + section(2, b"\0\0\0")
    for _ in range(depth):
        sections = b"\x04" + sized(COMPONENT_HEADER + sections) + section(5, *[b"\0\0\0"] * copies)
    return sections


def custom(name: str, contents: bytes) -> bytes:
    return b"\0" + sized(sized(name.encode()) + contents)


def manifest(fields: dict[str, Any]) -> bytes:
    return custom("sandgate:manifest", json.dumps(fields, separators=(",", ":")).encode())
