"""Prints the CPU time that each guard adds to a request, and the rate that implies. Linux only.

Each figure is the median difference from a gateway with no stage, so it counts the host's share:
parsing messages, and copying them into and out of the sandbox.
"""

import argparse
import json
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from echo import ask, echoing, user
from harness import Json, Sandgate, await_idle, cpu_seconds

KILOBYTES = [40, 400, 4000]
SCANNERS: dict[str, list[Json]] = {
    "pii_guard": [{"id": "pii_guard", "config": {"action": "mask"}}],
    "anonymise": [{"id": "anonymise"}],
    "prompt_shield": [{"id": "prompt_shield"}],
}
PROSE = "The harbour office opens at 7, and you should ask there about a berth for the night. "


def conversation(kilobytes: int) -> list[Json]:
    """Messages of 1 KB: prose, code and JSON in turn, with an address in every twelfth."""
    rows = json.dumps([{"bay": bay, "day": "2025-03-14", "metres": 4.25} for bay in range(20)])
    code = 'let height = tides.get("Dover").map(|row| row.metres * 3.28)?;\n' * 16
    texts = [PROSE * 12, code, rows]
    messages: list[Json] = []
    for index in range(kilobytes):
        address = f" pat{index}@example.org" if index % 12 == 0 else ""
        messages += user(texts[index % 3][: 1000 - len(address)].ljust(980) + address)
    return messages


def cpu_ms(server: Sandgate, gateway: str, messages: list[Json]) -> float:
    before = cpu_seconds(server.pid)
    if ask(server, gateway, messages) is None:
        raise SystemExit(f"{gateway} refused the conversation")
    return (cpu_seconds(server.pid) - before) * 1000


def added_ms(server: Sandgate, gateway: str, requests: list[list[Json]]) -> float:
    added = [cpu_ms(server, gateway, it) - cpu_ms(server, "plain", it) for it in requests]
    return statistics.median(added[1:])  # The first includes compiling the stage.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="such as target/release/sandgate")
    parser.add_argument("--rounds", type=int, default=15, help="requests for each figure")
    parser.add_argument("--dictionary", help="a folder with en_US.aff and .dic, for spellcheck")
    options = parser.parse_args()
    rounds = options.rounds + 1

    with tempfile.TemporaryDirectory() as folder:
        stages = SCANNERS | {"plain": [], "spellcheck": [{"id": "spellcheck"}]}
        grants = {"cache": True, "directory": {"path": folder, "access": "read-only"}}
        with echoing(options.binary, stages, {"spellcheck": {"grants": grants}}) as server:
            await_idle(server.pid)
            for name in SCANNERS:
                for size in KILOBYTES:
                    messages = conversation(size)
                    megabytes = sum(len(it["content"]) for it in messages) / 1e6
                    ms = added_ms(server, name, [messages] * rounds)
                    print(f"{name:14}{size:5} KB {ms:8.2f} ms {megabytes / ms * 1000:6.0f} MB/s")
            if options.dictionary:
                shutil.copytree(options.dictionary, Path(folder, "default"))
                known = [user(PROSE * 24)] * rounds
                new = [
                    user(PROSE * 24 + chr(0x3B1 + n % 24) * (1 + n // 24)) for n in range(rounds)
                ]
                for label, requests in [("all words cached", known), ("a new word", new)]:
                    ms = added_ms(server, "spellcheck", requests)
                    print(f"spellcheck        2 KB {ms:8.2f} ms with {label}")


if __name__ == "__main__":
    main()
