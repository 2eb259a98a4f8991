"""Installs `requirements.txt` for the interpreter in the sandbox."""

import csv
import hashlib
import shutil
import subprocess
import sys
from pathlib import Path

import archive
import emscripten

_HERE = Path(__file__).parent
_EMSCRIPTEN = "-wasm32-emscripten.so"


def install(project: Path, required: list[Path], folder: Path, packed: Path) -> None:
    """Leaves the packages in `folder`, and an archive of them at `packed`.

    They are installed again when one of the files in `required` has changed.
    """
    requirements = project / "requirements.txt"
    wanted = requirements.read_bytes() if requirements.exists() else b""
    inputs = [*sorted(_HERE.glob("*.py")), *required]
    digest = b"".join(hashlib.sha256(path.read_bytes()).digest() for path in inputs)
    done = folder / ".installed"
    if packed.exists() and done.exists() and done.read_bytes() == digest:
        return
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    if wanted.strip():
        print("Installing requirements.txt", file=sys.stderr)
        pip = [sys.executable, "-I", str(_HERE / "pip_for_wasm.py"), "install", "--quiet"]
        pip += ["--disable-pip-version-check", "--root-user-action=ignore", "--no-compile"]
        pip += ["--no-warn-conflicts", "--requirement", requirements.name, "--target", str(folder)]
        if subprocess.run(pip, cwd=project).returncode != 0:
            sys.exit("requirements.txt could not be installed")
        # Scripts, which start with a path of this machine.
        shutil.rmtree(folder / "bin", ignore_errors=True)
        for record in folder.glob("*.dist-info/RECORD"):
            _fit_native_code(folder, record)
            _drop_origin(record)
    # A project's own time zones replace the toolchain's, which may be older.
    archive.write(packed, archive.tree(folder, "/packages"), archive.time_zones(folder / "tzdata"))
    done.write_bytes(digest)


def libraries(folder: Path) -> dict[str, bytes]:
    """The extension modules, by their paths in the sandbox."""
    found = sorted(path for path in folder.rglob("*.so") if path.is_file())
    return {f"/packages/{path.relative_to(folder)}": path.read_bytes() for path in found}


def _drop_origin(record: Path) -> None:
    """pip notes the path or URL that a package came from, which may name its user or hold a key."""
    origin = record.with_name("direct_url.json")
    origin.unlink(missing_ok=True)
    listed = f"{record.parent.name}/{origin.name},".encode()
    lines = record.read_bytes().splitlines(keepends=True)
    record.write_bytes(b"".join(line for line in lines if not line.startswith(listed)))


def _fit_native_code(folder: Path, record: Path) -> None:
    package = record.parent.stem.replace("-", " ")
    wheel = record.with_name("WHEEL").read_text()
    for name, *_ in csv.reader(record.read_text(encoding="utf-8").splitlines()):
        path = folder / name
        if path.suffix != ".so" or not path.is_file():
            continue
        code = path.read_bytes()
        path.unlink()
        if code.startswith(b"\0asm"):
            if "emscripten" in wheel:
                path = path.with_name(path.name.replace(_EMSCRIPTEN, "-wasm32-wasi.so"))
                try:
                    code = emscripten.for_wasi(code)
                except emscripten.Unfit as lack:
                    sys.exit(f"{package} cannot run in a plugin: its Wasm build needs {lack}")
            path.write_bytes(code)
        # Any other was let in because it does without.
        elif "-none-any" not in wheel and record.with_name("direct_url.json").exists():
            sys.exit(f"{package} cannot run in a plugin: {name} is not WebAssembly")
