"""Writes the files that a plugin carries, in the form that `sandgate_runtime.files` reads."""

import pickle
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

Files = Iterable[tuple[str, bytes]]


def tree(folder: Path, place: str) -> Iterator[tuple[str, bytes]]:
    """The files of a folder, by the paths that they have when it is at `place`."""
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.suffix not in (".pyc", ".pyi"):
            # An extension module is linked into the interpreter, and need only be found.
            contents = b"" if path.suffix == ".so" else path.read_bytes()
            yield f"{place}/{path.relative_to(folder)}", contents


def time_zones(tzdata: Path) -> Iterator[tuple[str, bytes]]:
    """The data of the package `tzdata`, at the place where libraries look for the system's."""
    files = tree(tzdata / "zoneinfo", "/usr/share/zoneinfo")
    return (file for file in files if not file[0].endswith(".py"))


def write(destination: Path, *groups: Files) -> None:
    # Equal files, such as a time zone's several names, become one object.
    packed: dict[bytes, tuple[int, bytes]] = {}
    table = {}
    for path, contents in chain(*groups):
        if contents not in packed:
            packed[contents] = (len(contents), zlib.compress(contents))
        table[path] = packed[contents]
    destination.write_bytes(pickle.dumps(table, protocol=5))
