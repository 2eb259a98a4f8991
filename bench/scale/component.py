"""Writes a component so small that hundreds compile in seconds. Its WIT is:

export NAME: func(timezone: string) -> string;
"""

import struct

# Where the function's result, a pointer and a length, lies in memory. Its text follows.
RESULT_AT = 8
ARGUMENTS_AT = 1024
I32, STRING = b"\x7f", b"\x73"


def leb(number: int) -> bytes:
    """Also right as a signed number, since the last byte's sign bit is left clear."""
    return bytes([number]) if number < 0x40 else bytes([number & 0x7F | 0x80]) + leb(number >> 7)


def sized(contents: bytes) -> bytes:
    return leb(len(contents)) + contents


def vector(*items: bytes) -> bytes:
    return leb(len(items)) + b"".join(items)


def section(kind: int, *items: bytes) -> bytes:
    return bytes([kind]) + sized(vector(*items))


def constant(number: int) -> bytes:
    return b"\x41" + leb(number) + b"\x0b"


def module(text: bytes) -> bytes:
    """Exports `call`, `realloc` and `memory`."""
    types = [b"\x60" + vector(*[I32] * parameters) + vector(I32) for parameters in (2, 4)]
    exports = [(b"call", b"\x00\x00"), (b"realloc", b"\x00\x01"), (b"memory", b"\x02\x00")]
    bodies = [sized(vector() + constant(address)) for address in (RESULT_AT, ARGUMENTS_AT)]
    data = struct.pack("<II", RESULT_AT + 8, len(text)) + text
    return b"".join(
        [
            b"\0asm\x01\0\0\0",
            section(1, *types),
            section(3, b"\x00", b"\x01"),  # The type of each function.
            section(5, b"\x00\x01"),  # One page of memory.
            section(7, *(sized(name) + item for name, item in exports)),
            section(10, *bodies),
            section(11, b"\x00" + constant(RESULT_AT) + sized(data)),
        ]
    )


def answering(name: str, text: str) -> bytes:
    """Its one function has that name, and returns that text."""
    aliases = [(b"\x00", b"call"), (b"\x00", b"realloc"), (b"\x02", b"memory")]
    options = vector(b"\x03\x00", b"\x04\x01")  # Memory 0, and function 1 as `realloc`.
    return b"".join(
        [
            b"\0asm\x0d\0\x01\0",
            b"\x01" + sized(module(text.encode())),
            section(2, b"\x00\x00" + vector()),  # An instance of the module.
            section(6, *(b"\x00" + kind + b"\x01\x00" + sized(name) for kind, name in aliases)),
            section(7, b"\x40" + vector(sized(b"timezone") + STRING) + b"\x00" + STRING),
            section(8, b"\x00\x00\x00" + options + b"\x00"),  # Lifts `call` to that type.
            section(11, b"\x00" + sized(name.encode()) + b"\x01\x00\x00"),
        ]
    )
