"""Builds the tool template in each language, and measures a call of it in a fresh instance.

Usage: languages.py SANDGATE [rust] [python] [js]
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CALLS = 1000
CASE = {
    "tool": "count_letter",
    "arguments": {"text": "Raspberry", "letter": "r"},
    "expect": {"json": {"count": 3}},
    # The figures are of the last run, so none pays for setting its case up.
    "repeat": 3,
}


def measure(binary: str, language: str, folder: Path) -> list[str]:
    def plugin(*arguments: str) -> tuple[bytes, float]:
        began = time.perf_counter()
        environment = os.environ | {"SANDGATE_CACHE_DIR": str(folder / "cache")}
        done = subprocess.run(
            [binary, "plugin", *arguments], cwd=folder, env=environment, capture_output=True
        )
        if done.returncode != 0:
            sys.exit(f"plugin {arguments[0]} failed:\n{done.stderr.decode()}{done.stdout.decode()}")
        return done.stdout, time.perf_counter() - began

    name = f"count_{language}"
    plugin("new", name, "--lang", language)
    # The first build also installs the toolchain, or compiles the dependencies.
    plugin("build", name)
    source = {"rust": "src/lib.rs", "python": "plugin.py", "js": "plugin.js"}[language]
    # A build goes by a file's contents, and not by its time.
    with open(folder / name / source, "a") as file:
        file.write("\n")
    _, building = plugin("build", name)
    component = f"{name}/dist/{name}.wasm"
    (folder / "cases.json").write_text(json.dumps({"cases": [CASE]}))
    _, compiling = plugin("test", component, "--exact")
    (folder / "cases.json").write_text(json.dumps({"cases": [CASE] * CALLS}))
    calls = json.loads(plugin("test", component, "--exact", "--json")[0])
    return [
        language,
        f"{(folder / component).stat().st_size / 2**20:.1f} MB",
        f"{building:.1f} s",
        f"{compiling:.1f} s",
        f"{statistics.median(call['ms'] for call in calls) * 1000:,.0f} µs",
        f"{statistics.median(call['fuel'] for call in calls):,.0f}",
        f"{calls[0]['memoryBytes'] / 2**20:.1f} MB",
    ]


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    binary = os.path.abspath(sys.argv[1])
    print("| Language | Component | Build after an edit | Compile | A call | Fuel | Memory |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for language in sys.argv[2:] or ["rust", "python", "js"]:
            print(f"| {' | '.join(measure(binary, language, Path(folder)))} |", flush=True)


if __name__ == "__main__":
    main()
