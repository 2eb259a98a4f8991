"""Makes the interpreter that plugins start from, once for each set of extension modules."""

import fcntl
import hashlib
import importlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import archive
import emscripten
import wasmtime

COMPONENT = "interpreter.wasm"
# The standard library and the time zones.
FILES = "system.files"

_SDK = Path(__file__).parent.parent
_WORLD = """world built {
    include imports;
    import wasi:http/outgoing-handler@0.2.1;
    export tool; export stage; export worker;
}"""
_UNUSED = "config-* ensurepip idlelib lib-dynload pydoc_data test tkinter turtledemo venv"
_KEPT_SECONDS = 30 * 24 * 3600


def folder_of(wit: Path, libraries: dict[str, bytes]) -> Path:
    """Interpreters are kept with the toolchain, where all projects share them."""
    inputs = {"/sandgate_entry.py": (_SDK / "sandgate_entry.py").read_bytes()}
    inputs |= archive.tree(wit, "/wit")
    inputs |= archive.tree(_SDK / "wit", "/wit/deps")
    inputs |= {"/wit/built.wit": _WORLD.encode()} | libraries
    if libraries:
        inputs["/emscripten.abi3.so"] = bytes(wasmtime.wat2wasm(emscripten.SUPPORT_LIBRARY))
    digest = hashlib.sha256()
    for name, contents in inputs.items():
        digest.update(name.encode() + hashlib.sha256(contents).digest())

    home = Path(sys.prefix, "interpreters")
    home.mkdir(exist_ok=True)
    folder = home / digest.hexdigest()[:16]
    with open(folder.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            _remove_unused(home)
            with tempfile.TemporaryDirectory(dir=home) as draft:
                _make(Path(draft), inputs).rename(folder)
        folder.touch()
    return folder


def _make(draft: Path, inputs: dict[str, bytes]) -> Path:
    print("Making the interpreter, once, with componentize-py", file=sys.stderr)
    source, made = draft / "source", draft / "made"
    made.mkdir()
    for name, contents in inputs.items():
        path = source / name[1:]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents)
    command = [f"{sys.prefix}/bin/componentize-py", "--quiet", "--world", "built"]
    command += ["componentize", "sandgate_entry", "--output", str(made / COMPONENT)]
    # Otherwise it takes in the packages of whichever Python is on the path.
    environment = os.environ | {"VIRTUAL_ENV": sys.prefix, "RUST_BACKTRACE": "0"}
    if subprocess.run(command, cwd=source, env=environment).returncode != 0:
        sys.exit("componentize-py could not make the interpreter")

    for pattern in _UNUSED.split():
        for unused in (source / "python").glob(pattern):
            shutil.rmtree(unused)
    zones = archive.time_zones(Path(importlib.import_module("tzdata").__path__[0]))
    archive.write(made / FILES, archive.tree(source / "python", "/python"), zones)
    return made


def _remove_unused(home: Path) -> None:
    for folder in home.iterdir():
        if time.time() - folder.stat().st_mtime > _KEPT_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)
