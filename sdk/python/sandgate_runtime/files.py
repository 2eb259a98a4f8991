"""The read-only files that a component carries in its memory, seen through `open` and `os`.

Each path that is not among them goes on to WASI, where a granted directory is.
"""

import errno
import functools
import io
import os
import pickle
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Self

PROJECT = "/plugin"

# Each file's size, and its contents as compressed.
_files: dict[str, tuple[int, bytes]] = {}
_folders: dict[str, dict[str, None]] = {}
_working = PROJECT
# While the plugin is built, the rest of its folder can be read too, but for hidden files.
_building = True
# What top-level code opened there, by its path within the folder.
opened: set[str] = set()

_real_chdir, _real_listdir, _real_scandir, _real_stat = os.chdir, os.listdir, os.scandir, os.stat
_NOT_CARRIED = "No such file (a plugin carries only its .py files, its packages' folders and data/)"
_HIDDEN = "A build reads no hidden file, as what it reads is shipped in the component"


def mount(archives: list[str]) -> None:
    for archive in archives:
        with open(archive, "rb") as file:
            _files.update(pickle.load(file))
    for path in _files:
        while path:
            path, _, name = path.rpartition("/")
            _folders.setdefault(path, {})[name] = None
    del _folders[""]
    os.chdir(PROJECT)
    replacements: dict[int, object] = {
        id(open): _routed(open, _open),
        id(io.open_code): _routed(io.open_code, lambda path: _open(path, "rb")),
        id(os.stat): _routed(os.stat, _stat),
        id(os.lstat): _routed(os.lstat, _stat),
        id(os.access): _routed(os.access, lambda path, mode, **_: not mode & os.W_OK),
        id(os.listdir): _listdir,
        id(os.scandir): _Scan,
        id(os.getcwd): lambda: _working,
        id(os.chdir): _chdir,
    }
    # Modules that are loaded already have their own names for these.
    for module in list(sys.modules.values()):
        for name, value in list(vars(module).items()):
            if id(value) in replacements and module.__name__ != __name__:
                setattr(module, name, replacements[id(value)])


def end_build() -> None:
    global _building
    _building = False


def _absolute(path: Any) -> str:
    return os.path.normpath(os.path.join(_working, os.fsdecode(path)))


def _is_carried(path: str) -> bool:
    return path in _files or path in _folders


def _is_hidden(name: str) -> bool:
    return "/." in f"/{name}"


def _is_on_disk(path: str) -> bool:
    with suppress(OSError):
        return bool(_real_stat(path))
    return False


def _error(number: int, path: object) -> OSError:
    return OSError(number, os.strerror(number), path)


def _routed(real: Callable[..., Any], carried: Callable[..., Any]) -> Callable[..., Any]:
    first = "file" if carried is _open else "path"

    def route(*arguments: Any, **options: Any) -> Any:
        given, *rest = arguments or [options.pop(first)]
        if isinstance(given, int) or given == "" or options.get("dir_fd") is not None:
            return real(given, *rest, **options)
        path = _absolute(given)
        if _is_carried(path):
            return carried(path, *rest, **options)
        name = path.removeprefix(f"{PROJECT}/")
        if name == path:
            return real(given, *rest, **options)
        # The author's own Python writes these, and a build that read one would depend on it.
        if real.__name__ == "open_code" and "__pycache__" in name.split("/"):
            raise _error(errno.ENOENT, given)
        if not _building or _is_hidden(name):
            # A library that finds no `.env` says nothing.
            if _building and _is_on_disk(path):
                print(f"warning: {name} is left out. {_HIDDEN}", file=sys.stderr)
            if real.__name__ == "access":
                return False
            if carried is _open:
                _check_read_only(path, *rest, **options)
            raise FileNotFoundError(errno.ENOENT, _HIDDEN if _building else _NOT_CARRIED, given)
        if real.__name__.startswith("open"):
            opened.add(name)
        return real(given, *rest, **options)

    # Unlike a function, and like what it replaces, this is not bound when a class holds it.
    return functools.update_wrapper(functools.partial(route), real)


class _File(io.BytesIO):
    name: str
    mode = "rb"

    def writable(self) -> bool:
        return False


def _check_read_only(path: str, mode: str = "r", *_: object, **__: object) -> None:
    if set(mode) - set("rbt"):
        raise _error(errno.EROFS, path)


def _open(
    path: str,
    mode: str = "r",
    buffering: int = -1,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    *_: object,
    **__: object,
) -> Any:
    _check_read_only(path, mode)
    if path in _folders:
        raise _error(errno.EISDIR, path)
    size, packed = _files[path]
    raw = _File(zlib.decompress(packed, bufsize=size))
    raw.name = path
    file = io.BufferedReader(raw)
    return file if "b" in mode else io.TextIOWrapper(file, encoding or "utf-8", errors, newline)


def _stat(path: str, **_: object) -> os.stat_result:
    mode, size = stat.S_IFDIR | 0o555, 0
    if path in _files:
        mode, size = stat.S_IFREG | 0o444, _files[path][0]
    times = {f"st_{kind}time_ns": 0 for kind in "amc"}
    return os.stat_result((mode, abs(hash(path)), 0, 1, 0, 0, size, 0, 0, 0), times)


def _listdir(path: Any = None) -> list[Any]:
    if isinstance(path, int):
        return _real_listdir(path)
    folder = _absolute(path or ".")
    if folder in _files:
        raise _error(errno.ENOTDIR, path)
    if folder not in _folders:
        names = dict.fromkeys(_real_listdir(folder))
    else:
        names = _folders[folder].copy()
        if _building:
            with suppress(OSError):
                names |= dict.fromkeys(_real_listdir(folder))
    if f"{folder}/".startswith(f"{PROJECT}/"):
        names = {name: None for name in names if not _is_hidden(name)}
    return list(map(os.fsencode, names) if isinstance(path, bytes) else names)


def _chdir(path: Any) -> None:
    global _working
    if not stat.S_ISDIR(os.stat(path).st_mode):
        raise _error(errno.ENOTDIR, path)
    _working = _absolute(path)
    with suppress(OSError):
        _real_chdir(_working)


class _Entry:
    def __init__(self, folder: Any, name: Any) -> None:
        self.name, self.path = name, os.path.join(folder, name)

    def __fspath__(self) -> Any:
        return self.path

    def is_dir(self, *, follow_symlinks: bool = True) -> bool:
        return os.path.isdir(self.path)

    def is_file(self, *, follow_symlinks: bool = True) -> bool:
        return os.path.isfile(self.path)

    def is_symlink(self) -> bool:
        return False

    is_junction = is_symlink

    def stat(self, *, follow_symlinks: bool = True) -> os.stat_result:
        return os.stat(self.path)

    def inode(self) -> int:
        return self.stat().st_ino


class _Scan:
    """`os.scandir`."""

    _entries: Iterator[_Entry]

    def __new__(cls, path: Any = None) -> Any:
        folder = "." if path is None else path
        if isinstance(folder, int):
            return _real_scandir(folder)
        place = _absolute(folder)
        if not _is_carried(place) and not place.startswith(f"{PROJECT}/"):
            return _real_scandir(folder)
        scan = super().__new__(cls)
        scan._entries = iter([_Entry(folder, name) for name in _listdir(folder)])
        return scan

    def __iter__(self) -> Self:
        return self

    __enter__ = __iter__

    def __next__(self) -> _Entry:
        return next(self._entries)

    def close(self, *_: object) -> None:
        pass

    __exit__ = close
