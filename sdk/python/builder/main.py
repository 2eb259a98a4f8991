"""Builds the project in the working folder, for `sandgate plugin build`.

Usage: main.py SOURCES EXPORTS CODE INPUTS

SOURCES lists the project's files, with a NUL after each. What the plugin exports is written to
EXPORTS, and the component, as yet without its manifest, to CODE. INPUTS gets a list, in the
same form, of the other files that the build depends on.
"""

import json
import os
import re
import signal
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import archive
import interpreter
import packages
import requirements
import snapshot
import wasmtime

_SDK = Path(__file__).parent.parent
# What an operator gives a plugin by default, and how much of it a call should have to itself.
_MEMORY_MB, _FREE_MB = 64, 8
_PRIVATE_KEY = re.compile(rb"-----BEGIN [A-Z ]*PRIVATE KEY")


def main(sources: Path, exports: Path, code: Path, inputs: Path) -> None:
    project = Path.cwd()
    work = project / ".sandgate"
    archives, bytecode = work / "archives", work / "bytecode"
    for folder in (archives, bytecode):
        folder.mkdir(exist_ok=True)
    required = requirements.local_files(project / "requirements.txt")
    packages.install(project, required, work / "packages", archives / "packages.files")
    names = [Path(os.fsdecode(name)) for name in sources.read_bytes().split(b"\0") if name]
    archive.write(archives / "plugin.files", _carried(names))
    base = interpreter.folder_of(work / "wit", packages.libraries(work / "packages"))

    with tempfile.TemporaryDirectory() as temporary:
        out = Path(temporary)
        readable = {"/sdk": _SDK, "/system": base, "/archives": archives, "/plugin": project}
        writable = {"/bytecode": bytecode, "/out": out}
        try:
            snapshot.load(base / interpreter.COMPONENT, readable, writable)
        except wasmtime.WasmtimeError as error:
            sys.exit(
                f"plugin.py crashed as it loaded: {str(error).strip().splitlines()[-1].strip()}"
            )
        # The plugin's traceback has been printed.
        if not (out / "exports.json").exists():
            sys.exit(1)
        memory, found = (out / "memory").read_bytes(), (out / "exports.json").read_text()
        opened = json.loads((out / "opened.json").read_text())

    if (megabytes := len(memory) >> 20) > _MEMORY_MB - _FREE_MB:
        advice = f"An operator gives {_MEMORY_MB} MB unless `limits.memoryMb` is raised"
        print(f"warning: each call starts with {megabytes} MB in use. {advice}", file=sys.stderr)
    keys = {"tool": "tool", "stage": "hooks", "worker": "worker"}
    interfaces = [name for name, key in keys.items() if json.loads(found)[key]]
    empty = (base / interpreter.COMPONENT).read_bytes()
    code.write_bytes(snapshot.component(empty, memory, interfaces))
    exports.write_text(found)
    inputs.write_bytes(b"".join(os.fsencode(path) + b"\0" for path in [*required, *opened]))


def _carried(names: list[Path]) -> Iterator[tuple[str, bytes]]:
    """Code, and data that is plainly the code's. Any other file may be private."""
    data = {Path("data")} | {name.parent for name in names if name.name == "__init__.py"}
    data.discard(Path())
    left_out = {Path("tests")} | {name.parent for name in names if name.name == "pyvenv.cfg"}
    for name in names:
        if name.match("test_*.py") or name.match("conftest.py") or left_out & {*name.parents}:
            continue
        if name.suffix == ".py" or data & {*name.parents}:
            contents = name.read_bytes()
            if _PRIVATE_KEY.search(contents):
                warning = f"warning: {name} has a private key, and is shipped in the component"
                print(warning, file=sys.stderr)
            yield f"/plugin/{name}", contents


if __name__ == "__main__":
    # Python's own handler would wait for the plugin's top-level code to end.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    main(*map(Path, sys.argv[1:]))
