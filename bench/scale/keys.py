"""What an admin's writes and a caller's requests cost at 10,000 keys, against 100."""

import statistics
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from figures import Figure
from harness import (
    Json,
    Sandgate,
    await_idle,
    cpu_seconds,
    instant_upstream,
    model_at,
    resident_megabytes,
    serving,
)
from tenants import ROUNDS, TARGET_RATIO, WORK, ratio, request_seconds

FEW, MANY = 100, 10_000
WRITES_PER_ROUND = 40
# The store's indexes and the maps in memory get only a few levels deeper.
TARGET_WRITE_RATIO = 1.3
KEY: Json = {"name": "app", "gateways": ["assistant"], "limits": {"tokenBudget": 10**15}}


def populate(server: Sandgate, count: int) -> list[str]:
    gateway = {"name": "assistant", "parameters": {"modelName": "instant"}}
    server.manage("POST", "/api/v1/ai-gateways", gateway)
    return [server.manage("POST", "/api/v1/keys", KEY)["data"]["key"] for _ in range(count)]


def write_seconds(server: Sandgate) -> dict[str, float]:
    """The CPU time of each kind of write. It leaves as many keys as there were."""
    seconds: dict[str, float] = {}

    def time(what: str, method: str, calls: list[tuple[str, Json | None]]) -> list[Json]:
        before = cpu_seconds(server.pid)
        replies = [server.manage(method, f"/api/v1{path}", body) for path, body in calls]
        seconds[what] = (cpu_seconds(server.pid) - before) / len(calls)
        return replies

    numbers = range(1, WRITES_PER_ROUND + 1)
    made = time("make a key", "POST", [("/keys", KEY) for _ in numbers])
    keys = [f"/keys/{reply['data']['id']}" for reply in made]
    time("edit a key", "PATCH", [(key, {"name": "edited"}) for key in keys])
    time("rotate a key", "POST", [(f"{key}/rotate", {}) for key in keys])
    time("revoke a key", "DELETE", [(key, None) for key in keys])
    gateway, tool = "/ai-gateways/assistant", "/tools/current_time"
    time("save a gateway", "PATCH", [(gateway, {"parameters": {"topP": 1 / n}}) for n in numbers])
    time("save a tool", "PUT", [(tool, {"enabled": n % 2 == 0}) for n in numbers])
    limits = [{"requestsPerMinute": 10**9 + n} for n in numbers]
    time("edit the organisation", "PATCH", [("/orgs/default", {"limits": it}) for it in limits])
    return seconds


def keys(binary: str) -> Iterator[Figure]:
    with instant_upstream() as upstream:
        settings = {"models": {"instant": model_at(upstream)}}
        with serving(binary, settings) as few, serving(binary, settings) as many:
            few_keys, many_keys = populate(few, FEW), populate(many, MANY)
            await_idle(many.pid)
            yield Figure(f"At rest with {MANY:,} keys", resident_megabytes(many.pid), "MB")

            # In turn, so that whatever else the machine does falls on both.
            rounds = [(write_seconds(many), write_seconds(few)) for _ in range(ROUNDS)]
            against = f"  at {MANY:,} keys"
            for what in rounds[0][0]:
                pairs = [(crowded[what], plain[what]) for crowded, plain in rounds]
                plain = statistics.median(plain for _, plain in pairs)
                yield Figure(f"CPU to {what} at {FEW} keys", plain * 1e3, "ms")
                yield Figure(against, ratio(pairs), "x", TARGET_WRITE_RATIO)

            def both() -> tuple[float, float]:
                with ThreadPoolExecutor() as threads:
                    other = threads.submit(request_seconds, few, few_keys, WORK["small"])
                    return request_seconds(many, many_keys[-FEW:], WORK["small"]), other.result()

            pairs = [both() for _ in range(ROUNDS)]
            plain = statistics.median(plain for _, plain in pairs)
            yield Figure(f"CPU for `small` at {FEW} keys, which call in turn", plain * 1e6, "µs")
            yield Figure(against, ratio(pairs), "x", TARGET_RATIO)
