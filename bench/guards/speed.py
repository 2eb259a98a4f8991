"""Prints the CPU time that each guard adds to a request, and the rate that implies. Linux only.

Each figure is the median difference from a gateway with no stage, so it counts the host's share:
parsing messages, and copying them into and out of the sandbox. It is given for text that the server
has never seen, and for a conversation that gains one message with each request.
"""

import argparse
import random
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from conversations import conversation
from echo import ask, echoing, user
from harness import Json, Sandgate, await_idle, cpu_seconds

KILOBYTES = [40, 400, 4000]
SCANNERS: dict[str, list[Json]] = {
    "pii_guard": [{"id": "pii_guard", "config": {"action": "mask"}}],
    "anonymise": [{"id": "anonymise"}],
    "prompt_shield": [{"id": "prompt_shield"}],
}
PROSE = "The harbour office opens at 7, and you should ask there about a berth for the night. "


def requests_of(kilobytes: int, count: int) -> dict[str, list[list[Json]]]:
    """New text in every request, and one conversation that grows through this size."""
    rng = random.Random(kilobytes)
    first = max(1, kilobytes - count // 2)
    whole = conversation(rng, first + count)
    return {
        "fresh": [conversation(rng, kilobytes) for _ in range(count)],
        "continued": [whole[: first + turn] for turn in range(count)],
    }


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
            for size in KILOBYTES:
                kinds = requests_of(size, rounds)
                for name in SCANNERS:
                    figures = []
                    for kind, requests in kinds.items():
                        ms = added_ms(server, name, requests)
                        figures.append(f"{kind} {ms:7.2f} ms {size / ms:5.0f} MB/s")
                    print(f"{name:14}{size:5} KB", *figures, sep="   ")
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
