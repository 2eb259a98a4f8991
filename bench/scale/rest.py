"""Resident memory of a server that has answered, and now waits."""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from figures import SETTLE_SECONDS, Figure, question
from harness import await_idle, gateways, instant_upstream, model_at, resident_megabytes, serving
from upstream import ANSWER, NEEDS_TOOL

TARGET_MEGABYTES = 80
# The tools of `make run`, and stages to match.
PLUGINS = {
    "enabledToolIds": ["current_time", "fetch_url"],
    "systemInstruction": "Be brief.",
    "stages": [{"id": "anonymise"}],
}


def at_rest(binary: str) -> Iterator[Figure]:
    with instant_upstream() as upstream, tempfile.TemporaryDirectory() as name:
        settings = {"gateways": gateways({"assistant": model_at(upstream) | PLUGINS})}
        # A shared cache would spare the first start its compiling.
        cache = {"SANDGATE_CACHE_DIR": ""}
        for start in ["a first start, which compiles 4 plugins", "a later start"]:
            with serving(binary, settings, Path(name), cache) as server:
                reply = server.chat(question("assistant", NEEDS_TOOL))
                if ANSWER.encode() not in reply:
                    sys.exit(f"A wrong answer: {reply[:500]!r}")
                await_idle(server.pid)
                time.sleep(SETTLE_SECONDS)
                resident = resident_megabytes(server.pid)
                yield Figure(f"At rest after {start}", resident, "MB", TARGET_MEGABYTES)
                mapped = resident_megabytes(server.pid, "RssFile")
                yield Figure("  of which pages of the binary and compiled plugins", mapped, "MB")
