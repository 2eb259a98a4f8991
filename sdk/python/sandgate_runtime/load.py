"""Loads the plugin into the interpreter, in the sandbox of the build."""

import gc
import importlib
import importlib.util
import json
import linecache
import marshal
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ExtensionFileLoader, ModuleSpec, SourceFileLoader
from typing import Any

from . import files

_create_extension = ExtensionFileLoader.create_module
_compile = SourceFileLoader.source_to_code


def main() -> None:
    files.mount(["/system/system.files", "/archives/packages.files", "/archives/plugin.files"])
    sys.dont_write_bytecode = True
    sys.path[:] = ["/sdk", files.PROJECT, "/packages", "/python"]
    sys.path_importer_cache.clear()
    ExtensionFileLoader.create_module = _create_linked  # type: ignore[method-assign]
    with ExitStack() as build:
        build.enter_context(_replaced(SourceFileLoader, "source_to_code", _compile_once))
        build.enter_context(_replaced(sys.modules["componentize_py_runtime"], "call_import", _deny))
        exports = _load()
    if exports is not None:
        with open("/out/exports.json", "w") as file:
            json.dump(exports, file)
        with open("/out/opened.json", "w") as file:
            json.dump(sorted(files.opened), file)
    sys.path.remove("/sdk")
    files.end_build()
    linecache.clearcache()
    sys.stdout.flush()
    sys.stderr.flush()
    # A call's collections then pass over all that is here now, and copy none of its pages.
    gc.collect()
    gc.freeze()


def _load() -> dict[str, object] | None:
    from sandgate import Plugin, _clients, _exports

    _clients.route()
    try:
        plugin = getattr(importlib.import_module("plugin"), "plugin", None)
    except BaseException as error:
        print(_exports.traceback_of(error), file=sys.stderr)
        return None
    if not isinstance(plugin, Plugin):
        advice = "plugin.py must set `plugin`, as in `plugin = Plugin(tools=[my_tool])`"
        print(advice, file=sys.stderr)
        return None
    _exports.attach(plugin, sys.modules["sandgate_entry"])
    return {
        "tool": plugin.tool_set is not None,
        "hooks": plugin.hooks,
        "worker": plugin.worker is not None,
    }


@contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    old = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, old)


def _deny(*_: object) -> None:
    raise RuntimeError("top-level code runs when the plugin is built, so it cannot use the host")


def _compile_once(loader: Any, source: bytes, path: str, *rest: Any, **options: Any) -> Any:
    """Keeps bytecode from one build to the next, as compiling takes most of an import's time."""
    kept = os.path.join("/bytecode", importlib.util.source_hash(os.fsencode(path)).hex())
    mark = importlib.util.source_hash(source)
    with suppress(OSError, EOFError, ValueError), open(kept, "rb") as file:
        if file.read(len(mark)) == mark:
            return marshal.loads(file.read())
    code = _compile(loader, source, path, *rest, **options)
    with open(kept, "wb") as file:
        file.write(mark + marshal.dumps(code))
    return code


def _create_linked(self: ExtensionFileLoader, spec: ModuleSpec) -> Any:
    """componentize-py names each library by the place at which it saw it."""
    return _create_extension(self, ModuleSpec(spec.name, self, origin=f"/0{spec.origin}"))
