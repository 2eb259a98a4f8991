"""Writes the WIT reference from the comments in wit/. With --check, fails if it is stale."""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs/reference/wit.md"
# What a plugin exports comes first. A file that is not named here comes last.
ORDER = ["world", "tool", "stage", "worker", "types", "host", "tools", "chat"]
HEADER = """# WIT reference

`scripts/wit_reference.py` generates this page from the comments in [wit/](../../wit). The SDKs wrap
these interfaces; see [Writing plugins](../plugins/README.md).
"""


@dataclass
class Item:
    """A declaration, with its comment and what stands between its braces."""

    text: str
    comment: str
    members: list["Item"] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.text.split()[0]


def parse(lines: Iterator[str]) -> list[Item]:
    """Reads up to a closing brace. A block opens at the end of a line, and closes on its own."""
    items, comment, text = [], [], ""
    for line in map(str.strip, lines):
        if line == "}":
            break
        if line.startswith("///"):
            comment.append(line[3:].strip() or "\n\n")
        elif line and not line.startswith(("//", "@")):
            text = f"{text} {line}".strip()
            if text.endswith((";", ",", "{", "}")) and text.count("(") == text.count(")"):
                members = parse(lines) if text.endswith("{") else []
                joined = re.sub(r" *\n\n *", "\n\n", " ".join(comment))
                items.append(Item(text.rstrip(";,{ "), joined, members))
                comment, text = [], ""
    return items


def table(heading: str, items: list[Item]) -> list[str]:
    def cell(text: str) -> str:
        return text.replace("\n\n", " ").replace("|", "\\|")

    rows = [f"| `{cell(item.text)}` | {cell(item.comment)} |" for item in items]
    return ["\n".join([f"| {heading} | Meaning |", "|---|---|", *rows])] if rows else []


def blocks(item: Item) -> list[str]:
    if item.kind == "package":
        return [f"## `{item.text}`", item.comment]
    if item.kind == "world":
        parts = ", ".join(f"`{member.text}`" for member in item.members)
        return [f"### `{item.text}`", item.comment, f"It has {parts}."]
    functions = [it for it in item.members if ": func(" in it.text]
    types = [it for it in item.members if it not in functions and it.kind != "use"]
    page = [f"## `{item.text}`", item.comment, *table("Function", functions)]
    page += table("Type", [it for it in types if not it.members])
    for block in (it for it in types if it.members):
        heading = {"record": "Field", "resource": "Method"}.get(block.kind, "Case")
        page += [f"### `{block.text}`", block.comment, *table(heading, block.members)]
    return page


def render() -> str:
    files = sorted((ROOT / "wit").glob("*.wit"))
    files.sort(key=lambda path: [*ORDER, path.stem].index(path.stem))
    items = [it for path in files for it in parse(iter(path.read_text("utf-8").splitlines()))]
    body = "\n\n".join(block for item in items for block in blocks(item) if block)
    return f"{HEADER}\n{body}\n"


def main() -> None:
    if sys.argv[1:] == ["--check"]:
        if PAGE.read_text("utf-8") != render():
            sys.exit("docs/reference/wit.md is out of date: run python3 scripts/wit_reference.py")
    elif sys.argv[1:]:
        sys.exit("usage: wit_reference.py [--check]")
    else:
        PAGE.write_text(render(), "utf-8")


if __name__ == "__main__":
    main()
