"""Measures the CPU time from a saved file to passing cases, for the tool template in each language.

Usage: edit.py SANDGATE [rust] [python] [ts]
"""

import os
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness import children_cpu_seconds

SOURCES = {"rust": "src/lib.rs", "python": "plugin.py", "ts": "plugin.ts"}
ROUNDS = 3
TARGET_SECONDS = 5


@dataclass
class Author:
    """Someone who has never built a plugin: the toolchains and the compile cache start empty."""

    binary: str
    home: Path

    def __post_init__(self) -> None:
        self.project = self.home / "letters"
        self.toolchains = self.home / "cache/sandgate/toolchains"

    def plugin(self, *arguments: str, folder: Path | None = None) -> float:
        """Runs `sandgate plugin`, and returns the CPU seconds of all that it started."""
        own = {
            "XDG_CACHE_HOME": str(self.home / "cache"),
            "SANDGATE_CACHE_DIR": str(self.home / "code"),
            "CARGO_TARGET_DIR": str(self.toolchains / "target"),
            "CARGO_BUILD_BUILD_DIR": str(self.toolchains / "target"),
        }
        before = children_cpu_seconds()
        done = subprocess.run(
            [self.binary, "plugin", *arguments],
            cwd=folder or self.project,
            env=os.environ | own,
            capture_output=True,
            text=True,
        )
        if done.returncode != 0:
            sys.exit(f"plugin {arguments[0]} failed:\n{done.stderr}{done.stdout}")
        return children_cpu_seconds() - before

    def edit(self, name: str, old: str, new: str) -> None:
        path = self.project / name
        text = path.read_text()
        if old not in text:
            sys.exit(f"{name} has no {old!r} to edit")
        path.write_text(text.replace(old, new, 1))

    def after_source_edit(self, source: str) -> float:
        # The tool's description ends up in the component, unlike an ordinary comment.
        self.edit(source, "Counts how", "Counts how, and how")
        return self.plugin("test")

    def after_manifest_edit(self) -> float:
        self.edit("plugin.toml", "Counts letters", "Counts letters again")
        return self.plugin("test")

    def after_signing(self, publisher: str) -> float:
        key, component = f"--key={self.home}/{publisher}.key", "dist/letters.wasm"
        self.plugin("keygen", publisher, key)
        return self.plugin("sign", component, key) + self.plugin("test", component)

    def toolchain_megabytes(self) -> float:
        kilobytes = subprocess.check_output(["du", "-sk", self.toolchains], text=True).split()[0]
        return int(kilobytes) * 1024 / 1e6


def measure(author: Author, language: str) -> bool:
    """Prints a row of the table, and returns whether the language meets the target."""
    author.plugin("new", author.project.name, "--lang", language, folder=author.home)
    first = author.plugin("test")
    size = author.toolchain_megabytes()
    rounds = [
        (
            author.after_source_edit(SOURCES[language]),
            author.after_manifest_edit(),
            author.after_signing(f"publisher{number}"),
        )
        for number in range(ROUNDS)
    ]
    medians = [statistics.median(column) for column in zip(*rounds, strict=True)]
    times = " | ".join(f"{seconds:.1f}" for seconds in [first, *medians])
    print(f"| `{language}` | {times} | {size:,.0f} MB |", flush=True)
    return bool(max(medians) <= TARGET_SECONDS)


def main() -> None:
    languages = sys.argv[2:] or list(SOURCES)
    if len(sys.argv) < 2 or not set(languages) <= set(SOURCES):
        sys.exit(__doc__)
    print("| CPU seconds | First run | Source edit | Manifest edit | Signing | Toolchain |")
    print("|---|---|---|---|---|---|")
    missed = []
    for language in languages:
        with tempfile.TemporaryDirectory() as home:
            if not measure(Author(os.path.abspath(sys.argv[1]), Path(home)), language):
                missed.append(language)
    if missed:
        sys.exit(f"Over the target of {TARGET_SECONDS} CPU seconds: {', '.join(missed)}")


if __name__ == "__main__":
    main()
