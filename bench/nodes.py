"""How long it takes until one node's change, or use of a limit, is in force on another.

    python3 bench/nodes.py [BINARY]

Both nodes and a throwaway PostgreSQL run on this machine. The clock starts when the first node has
answered, and the second is asked as a caller would. It fails if any time is over a second.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from harness import REPOSITORY, Json, Sandgate, gateways, serving, stand_in

ROUNDS = 40
RESTARTS = 5
TARGET_SECONDS = 1
GIVE_UP_SECONDS = 30
OPERATOR_KEY = "bench-operator-not-a-secret"
KEYS = {"SANDGATE_ADMIN_KEY": OPERATOR_KEY, "SANDGATE_MASTER_KEY": "bench-master-not-a-secret"}


class Postgres:
    def __init__(self, script: subprocess.Popen[str]) -> None:
        self.script = script
        self.url = f"{self.answer()}/bench"
        self.order("create bench")

    def answer(self) -> str:
        line = self.script.stdout.readline() if self.script.stdout else ""
        return line.strip() or sys.exit("PostgreSQL has failed")

    def order(self, line: str) -> None:
        print(line, file=self.script.stdin, flush=True)
        self.answer()


@contextmanager
def node(binary: str, settings: Json, database: str) -> Iterator[Sandgate]:
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(binary, settings, Path(folder), KEYS, [f"--database={database}"]) as server,
    ):
        (server.folder / "data/admin.key").write_text(OPERATOR_KEY)
        yield server


def ask(server: Sandgate, key: str, gateway: str) -> str:
    """The error's code. Asking a gateway that does not exist spends no tokens."""
    body = {"model": gateway, "messages": [{"role": "user", "content": "Well?"}]}
    headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}
    reply = server.send("POST", "/v1/chat/completions", json.dumps(body).encode(), headers)
    return str(json.loads(reply).get("error", {}).get("code"))


def seconds_until(condition: Callable[[], bool]) -> float:
    start = time.perf_counter()
    while not condition():
        if time.perf_counter() - start > GIVE_UP_SECONDS:
            sys.exit("The other node never followed")
        time.sleep(0.001)
    return time.perf_counter() - start


def follow_a_key(first: Sandgate, second: Sandgate) -> tuple[float, float, float]:
    """The times until the second node accepts a key, finds its budget spent, and refuses it."""
    fields = {"name": "bench", "limits": {"tokenBudget": 1}}
    made = first.manage("POST", "/api/v1/keys", fields)["data"]
    key = made["key"]
    accepted = seconds_until(lambda: ask(second, key, "none") != "invalid_api_key")
    ask(first, key, "assistant")
    spent = seconds_until(lambda: ask(second, key, "none") == "insufficient_quota")
    first.manage("DELETE", f"/api/v1/keys/{made['id']}")
    return accepted, spent, seconds_until(lambda: ask(second, key, "none") == "invalid_api_key")


def measure(binary: str, postgres: Postgres) -> dict[str, list[float]]:
    settings = {"gateways": gateways({"assistant": stand_in(lambda _: "Yes.")})}
    with (
        node(binary, settings, postgres.url) as first,
        node(binary, settings, postgres.url) as second,
    ):
        rounds = [follow_a_key(first, second) for _ in range(ROUNDS)]
        restarts = []
        for restart in range(RESTARTS):
            postgres.order("stop")
            time.sleep(1 + restart * 0.7)
            postgres.order("start")
            restarts.append(follow_a_key(first, second)[0])
    return {
        "a new key": [times[0] for times in rounds],
        "a spent budget": [times[1] for times in rounds],
        "a revoked key": [times[2] for times in rounds],
        "a new key, straight after the database's restart": restarts,
    }


def main() -> None:
    binary = sys.argv[1] if len(sys.argv) > 1 else str(REPOSITORY / "target/release/sandgate")
    command = [REPOSITORY / "scripts/postgres.sh"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as script:
        figures = measure(binary, Postgres(script))
    for what, times in figures.items():
        median, worst = statistics.median(times) * 1000, max(times) * 1000
        print(f"{what:50} median {median:4.0f} ms, worst of {len(times)} {worst:4.0f} ms")
    if any(max(times) > TARGET_SECONDS for times in figures.values()):
        sys.exit(f"Over the target of {TARGET_SECONDS} s")


if __name__ == "__main__":
    main()
