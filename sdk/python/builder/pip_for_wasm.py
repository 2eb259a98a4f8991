"""Runs pip as the interpreter in the sandbox would.

pip's own options cannot do that. With them it passes over each version that has no fitting wheel,
and so gives Pydantic 1 for `pydantic`, and it reads markers as they are on this machine. Here it
takes the newest version that is allowed, whatever that is built for, and stops if it cannot work.
This reaches into pip, so toolchain.txt pins it.
"""

import sys
from typing import Any

from pip._internal.cli import cmdoptions
from pip._internal.cli.main import main
from pip._internal.exceptions import InstallationError
from pip._internal.index import package_finder
from pip._internal.models.wheel import Wheel
from pip._internal.operations.prepare import RequirementPreparer
from pip._internal.utils.packaging import check_requires_python
from pip._vendor.packaging import markers, tags
from pip._vendor.packaging.specifiers import InvalidSpecifier

# The version that componentize-py embeds.
VERSION = (3, 14)
MARKERS = {
    "implementation_name": "cpython",
    "implementation_version": "3.14.0",
    "os_name": "posix",
    "platform_machine": "wasm32",
    "platform_python_implementation": "CPython",
    "platform_system": "wasi",
    "python_full_version": "3.14.0",
    "python_version": "3.14",
    "sys_platform": "wasi",
}
# Their native code only adds speed, and they do without it when it is missing.
NATIVE_IS_OPTIONAL = {"markupsafe", "msgpack", "pyyaml", "simplejson"}
_WASM = ["wasi_0_0_0_wasm32", "pyemscripten_2026_0_wasm32"]
# The best is first.
USABLE = [
    *tags.compatible_tags(VERSION, "cp314", ["any"]),
    *tags.cpython_tags(VERSION, ["cp314"], _WASM),
]
_RANKS = {tag: rank for rank, tag in enumerate(USABLE)}

_prepare = RequirementPreparer.prepare_linked_requirement
_environment = markers.default_environment() | MARKERS


def _rank(wheel: Wheel, *_: object) -> int:
    others = len(USABLE) + ("linux" not in wheel.filename)
    # A Wasm build of these is not worth an interpreter of its own.
    if wheel.name in NATIVE_IS_OPTIONAL and "wasm32" in wheel.filename:
        return others
    return min(_RANKS.get(tag, others) for tag in wheel.file_tags)


def _runs_on(link: Any, minor: int) -> bool:
    try:
        return bool(check_requires_python(link.requires_python, (3, minor, 0)))
    except InvalidSpecifier:
        return True


def _is_not_too_new(link: Any, **_: object) -> bool:
    return any(_runs_on(link, minor) for minor in range(VERSION[1], 5, -1))


def _prepare_if_usable(self: RequirementPreparer, wanted: Any, *rest: Any, **options: Any) -> Any:
    link, why = wanted.link, None
    if link.is_wheel:
        wheel = Wheel(link.filename)
        version = wheel.version
        if _rank(wheel) >= len(USABLE) and wheel.name not in NATIVE_IS_OPTIONAL:
            why = "it has no wheel that is pure Python or built for WebAssembly"
    else:
        version = link.splitext()[0].rpartition("-")[2]
        # A folder or a URL that the author names is built as usual.
        if not wanted.original_link:
            why = "it is published only as source. If it is pure Python, require it by its URL"
    if not _runs_on(link, VERSION[1]):
        why = f"it needs Python {link.requires_python}, and plugins run on 3.14"
    if why:
        parent = getattr(wanted.comes_from, "name", None)
        needed = f", which {parent} needs," if parent else ""
        raise InstallationError(f"{wanted.name} {version}{needed} cannot run in a plugin: {why}")
    return _prepare(self, wanted, *rest, **options)


if __name__ == "__main__":
    for owner, name, replacement in [
        (cmdoptions, "check_dist_restriction", lambda *_, **__: None),
        (markers, "default_environment", _environment.copy),
        (package_finder, "_check_link_requires_python", _is_not_too_new),
        (Wheel, "supported", lambda *_: True),
        (Wheel, "find_most_preferred_tag", _rank),
        (RequirementPreparer, "prepare_linked_requirement", _prepare_if_usable),
    ]:
        setattr(owner, name, replacement)
    sys.exit(main([*sys.argv[1:], "--python-version", MARKERS["python_version"]]))
