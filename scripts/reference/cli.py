"""docs/reference/cli.md, from what the binary prints for `-h`."""

import re
import subprocess
from dataclasses import dataclass

from markdown import anchor, sentence, table

OPENING = """# Command reference

This page lists every command and flag of `sandgate`, as `sandgate COMMAND --help` does.
[The command line](../operating/cli.md) shows how to use them to manage a server.

```sh
sandgate serve --config sandgate.toml      # in one terminal
sandgate tools enable current_time         # in another, in the same folder
sandgate tools call current_time
```

An argument in `<angle brackets>` is required, and one in `[square brackets]` is optional. Where a
command takes the `<ID>` of an organisation, a gateway or a key, or a `<COLLECTION>`, you can give
either its id or its name."""

# The heading in the help under which the flags of every remote command stand.
SERVER = "Server"
SERVER_FLAGS = "Flags for a running server"
Row = tuple[str, str]


@dataclass
class Command:
    name: str
    about: str
    usage: str
    # The entries under each heading of its help, such as `Options`.
    sections: dict[str, list[Row]]
    commands: list["Command"]


def read(binary: str, words: list[str]) -> Command:
    # With no environment, since the help shows the values of variables.
    text = subprocess.run(
        [binary, *words, "-h"], env={}, check=True, capture_output=True, text=True
    ).stdout
    about, rest = text.split("\n\nUsage: ", 1)
    usage, *lines = rest.splitlines()
    sections: dict[str, list[Row]] = {}
    for line in filter(str.strip, lines):
        if not line.startswith(" "):
            rows = sections[line.rstrip(":")] = []
        elif line.startswith(" " * 8):
            rows[-1] = (rows[-1][0], f"{rows[-1][1]} {line.strip()}".strip())
        else:
            name, _, description = line.strip().partition("  ")
            rows.append((name, description.strip()))
    names = [name for name, _ in sections.pop("Commands", []) if name != "help"]
    return Command(
        " ".join(words),
        sentence(about),
        usage,
        sections,
        [read(binary, [*words, it]) for it in names],
    )


def explain(command: Command, name: str, description: str) -> list[str]:
    """Turns clap's bracketed notes into a column for the default, and sentences."""
    notes = dict(re.findall(r"\[(default|env|possible values): (.*?)\](?= |$)", description))
    text = sentence(re.sub(r"\[(default|env|possible values): .*?\](?= |$)", "", description))
    if name.startswith("-") and not text:
        raise SystemExit(f"the flag `{name}` of `sandgate {command.name}` needs a doc comment")
    if values := notes.get("possible values"):
        text += " One of " + ", ".join(f"`{value}`" for value in values.split(", ")) + "."
    if variable := notes.get("env"):
        text += f" Also read from `{variable.rstrip('=')}`."
    default = notes.get("default", "")
    is_literal = default and " " not in default and default != "all" and "'" not in default
    return [f"`{name}`", f"`{default}`" if is_literal else default, text.strip()]


def flags(command: Command, rows: list[Row]) -> list[str]:
    # An argument with no description is explained by its name in the usage line.
    shown = [row for row in rows if row[0] != "-h, --help" and (row[1] or row[0].startswith("-"))]
    return (
        [table(["Argument", "Default", "Meaning"], [explain(command, *row) for row in shown])]
        if shown
        else []
    )


def section(command: Command, level: int) -> list[str]:
    blocks = [f"{'#' * level} `{command.name}`", command.about]
    if SERVER in command.sections and (command.commands or level == 2):
        subject = "Each command" if command.commands else "It"
        blocks[-1] += f" {subject} takes the [{SERVER_FLAGS.lower()}]({anchor(SERVER_FLAGS)})."
    if command.commands:
        return blocks + [block for inner in command.commands for block in section(inner, level + 1)]
    own = [row for heading, rows in command.sections.items() if heading != SERVER for row in rows]
    return [*blocks, f"```text\n{command.usage}\n```", *flags(command, own)]


def page(binary: str) -> list[str]:
    root = read(binary, [])
    index = [[f"[`{it.name}`]({anchor(it.name)})", it.about] for it in root.commands]
    remote = next(it for it in root.commands if SERVER in it.sections)
    return [
        OPENING,
        table(["Command", "What it does"], index),
        f"## {SERVER_FLAGS}",
        "Every command that manages a running server takes these.",
        *flags(remote, remote.sections[SERVER]),
        *(block for command in root.commands for block in section(command, 2)),
    ]
