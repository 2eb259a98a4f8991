"""The little of WebAssembly's binary format that the build reads and writes."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

HEADER_BYTES = 8
# The ids of a core module's sections.
CUSTOM, IMPORTS, MEMORIES, EXPORTS, CODE, DATA = 0, 2, 5, 7, 10, 11
# What an import or an export is.
FUNCTION, TABLE, MEMORY, GLOBAL, TAG = range(5)


class Section(NamedTuple):
    id: int
    contents: bytes


class Reader:
    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data, self.at = data, at

    def byte(self) -> int:
        self.at += 1
        return self.data[self.at - 1]

    def number(self) -> int:
        value = shift = 0
        while (byte := self.byte()) & 0x80:
            value |= (byte & 0x7F) << shift
            shift += 7
        return value | byte << shift

    def sized(self) -> bytes:
        size = self.number()
        self.at += size
        return self.data[self.at - size : self.at]

    def name(self) -> str:
        return self.sized().decode()

    def items(self) -> range:
        """Counts off a vector, whose items the caller reads."""
        return range(self.number())


def number(value: int) -> bytes:
    """In LEB128, with the sign bit clear, so that it reads the same signed or unsigned."""
    encoded = bytearray()
    while value >= 0x40:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*encoded, value])


def sized(contents: bytes) -> bytes:
    return number(len(contents)) + contents


def vector(items: list[bytes]) -> bytes:
    return b"".join([number(len(items)), *items])


def sections(binary: bytes) -> Iterator[Section]:
    """Of a module or of a component."""
    reader = Reader(binary, HEADER_BYTES)
    while reader.at < len(binary):
        yield Section(reader.byte(), reader.sized())


def rebuilt(binary: bytes, parts: Iterable[Section]) -> bytes:
    """A module or a component, as `binary` is, with these sections."""
    pieces = [binary[:HEADER_BYTES]]
    for kind, contents in parts:
        pieces += [bytes([kind]), number(len(contents)), contents]
    return b"".join(pieces)


def exported_names(module: bytes) -> Iterator[str]:
    for kind, contents in sections(module):
        if kind == EXPORTS:
            reader = Reader(contents)
            for _ in reader.items():
                yield reader.name()
                reader.byte()
                reader.number()
