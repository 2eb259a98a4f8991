"""Fails if the host breaks the import rule of ARCHITECTURE.md."""

import graphlib
import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

HOST = Path(__file__).resolve().parent.parent / "host"
# A crate imports only from the rows before its own.
ROWS = [
    ["text"],
    ["assets", "chat", "cpu-share", "embed", "flow"],
    ["egress", "schema", "store"],
    ["identity", "oci", "openapi", "retrieval", "sandbox"],
    ["gateway"],
    ["control"],
    ["web"],
    ["admin", "server"],
    ["cli"],
]
COMMENT = re.compile(r"^\s*//.*", re.MULTILINE)
# One level of braces inside another is as deep as imports go.
NAMES = r"(\w+|\{(?:[^{}]|\{[^{}]*\})*\})"
EXPORT = re.compile(r"^(?:pub(?:\(crate\))? )?use (?:self::|crate::)?(\w+)::([^;]*);", re.MULTILINE)


def upward_imports() -> Iterator[str]:
    row = {name: index for index, names in enumerate(ROWS) for name in names}
    for crate in sorted(HOST.iterdir()):
        manifest = tomllib.loads((crate / "Cargo.toml").read_text(encoding="utf-8"))
        for dependency in manifest.get("dependencies", {}):
            name = dependency.removeprefix("sandgate-")
            if name != dependency and name in row and row[name] >= row[crate.name]:
                yield f"{crate.name} imports {name}, which is not in an earlier row"


def first_names(path: str) -> list[str]:
    """`{a::{b, c}, d}` gives `a` and `d`."""
    flat = re.sub(r"\{[^{}]*\}", "", path.removeprefix("{").removesuffix("}"))
    return [part.split("::")[0].strip() for part in flat.split(",")]


def module_imports(source: Path) -> dict[str, set[str]]:
    """What each top-level module imports, directly or through the crate's re-exports."""
    root = source / "lib.rs" if (source / "lib.rs").exists() else source / "main.rs"
    files = {it: it.relative_to(source).parts for it in source.rglob("*.rs") if it != root}
    graph: dict[str, set[str]] = {it[0].removesuffix(".rs"): set() for it in files.values()}
    homes = {
        name: module
        for module, names in EXPORT.findall(root.read_text(encoding="utf-8"))
        for name in re.findall(r"\w+", names)
        if module in graph
    }
    homes.update({module: module for module in graph})
    for file, parts in files.items():
        module = parts[0].removesuffix(".rs")
        text = COMMENT.sub("", file.read_text(encoding="utf-8")).split("#[cfg(test)]")[0]
        to_root = "super::" * (len(parts) - (file.name == "mod.rs"))
        for path in re.findall(rf"\b(?:crate::|{to_root}){NAMES}", text):
            graph[module].update(homes.get(name, module) for name in first_names(path))
        graph[module].discard(module)
    return graph


def circles() -> Iterator[str]:
    for crate in sorted(HOST.iterdir()):
        try:
            graphlib.TopologicalSorter(module_imports(crate / "src")).prepare()
        except graphlib.CycleError as error:
            yield f"in {crate.name}, " + " imports ".join(reversed(error.args[1]))


if __name__ == "__main__":
    sys.exit("\n".join([*upward_imports(), *circles()]) or None)
