"""Finds the files on this machine that a requirements file stands for."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

_INCLUDE = re.compile(r"(?:-[rc]|--requirement|--constraint)[=\s]*(.+)")
_URL = re.compile(r"(?:[^-].*?@\s*)?file:(?://)?([^\s#;\[]+)")
# pip takes a requirement for a path if it starts with a dot, has a slash or names an archive.
_PATH = re.compile(r"(?:(?:-e|--editable)[=\s]*)?(?=\.|[^\s@]*/|\S+\.(?:whl|gz|zip)\b)([^;\[]+)")
# What builds and installs leave in a package's folder.
_NOT_SOURCE = re.compile(r"\..*|__pycache__|build|dist|venv|.*\.egg-info")


def local_files(requirements: Path) -> list[Path]:
    """The file itself, those that it includes, and the packages that any of them names by path."""
    found: dict[Path, None] = {}
    waiting = [requirements]
    while waiting:
        file = waiting.pop().resolve()
        if file in found or not file.is_file():
            continue
        found[file] = None
        for line in _lines(file):
            if included := _INCLUDE.match(line):
                waiting.append(file.parent / included[1].strip("\"'"))
            elif url := _URL.match(line):
                found |= dict.fromkeys(_files(requirements.parent / unquote(url[1])))
            elif path := _PATH.match(line):
                found |= dict.fromkeys(_files(requirements.parent / path[1].strip()))
    return list(found)


def _lines(file: Path) -> list[str]:
    contents = file.read_bytes()
    # PowerShell writes `pip freeze` as UTF-16.
    encoding = "utf-16" if contents.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    lines = contents.decode(encoding, "replace").replace("\0", "").splitlines()
    return [re.sub(r"(^|\s)(#|--hash).*|\\$", "", line).strip() for line in lines]


def _files(package: Path) -> Iterator[Path]:
    if os.path.isfile(package):
        yield package
    for folder, folders, names in os.walk(package):
        folders[:] = sorted(name for name in folders if not _NOT_SOURCE.fullmatch(name))
        paths = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from filter(Path.is_file, paths)
