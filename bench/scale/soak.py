"""Whether resident memory grows over a million requests, with keys checked and history on."""

import sqlite3
import statistics
import sys
from collections.abc import Iterator
from contextlib import closing

from figures import Figure, question
from harness import (
    HEADERS,
    await_idle,
    gateways,
    instant_upstream,
    load_in_turn,
    model_at,
    resident_megabytes,
    serving,
)
from upstream import NEEDS_TOOL

REQUESTS = 1_000_000
SAMPLE_SECONDS = 2
# A leak of 16 bytes a request, the least that an allocation takes, is over it.
TARGET_GROWTH_MEGABYTES = 10


def soak(binary: str, requests: int = REQUESTS) -> Iterator[Figure]:
    """Of every 50 requests, one is streamed and one calls a tool. They come from 1,000 users."""

    def body(number: int) -> bytes:
        text = NEEDS_TOOL if number % 50 == 0 else "When is high water?"
        return question("assistant", text, user=f"user-{number}", stream=number % 50 == 25)

    turns = [(HEADERS, body(number)) for number in range(1000)]
    with instant_upstream() as upstream:
        parameters = {**model_at(upstream), "enabledToolIds": ["current_time"]}
        with serving(binary, {"gateways": gateways({"assistant": parameters})}) as server:
            await_idle(server.pid)
            answered, samples = 0, []
            while answered < requests:
                answered += load_in_turn(f"{server.url}/v1/chat/completions", turns, SAMPLE_SECONDS)
                # The kernel may drop pages of the binary at any time, which would hide a leak.
                samples.append((answered, resident_megabytes(server.pid, "RssAnon")))
            await_idle(server.pid)
            database = f"file:{server.folder}/data/sandgate.db?mode=ro"
            with closing(sqlite3.connect(database, uri=True)) as store:
                [(recorded,)] = store.execute("SELECT count(*) FROM requests")
    if recorded < answered:
        sys.exit(f"The history has {recorded} of {answered} requests")

    def around(share: float) -> float:
        """The median of the five samples nearest to that share of the requests."""
        nearest = sorted(samples, key=lambda sample: abs(sample[0] - share * answered))[:5]
        return statistics.median(resident for _, resident in nearest)

    early, late = around(0.15), around(1)
    yield Figure(f"Without mapped files, after {answered * 0.15:,.0f} requests", early, "MB")
    yield Figure(f"  after {answered:,}", late, "MB")
    yield Figure("  growth", late - early, "MB", TARGET_GROWTH_MEGABYTES)
