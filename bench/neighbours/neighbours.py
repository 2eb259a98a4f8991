"""Times one organisation's requests while another makes every attack of tests/hostile flat out.

Fails unless they all succeed, with a p99 within 3 times the quiet one or 20 ms. Linux only.
"""

import argparse
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests/hostile"))

import harness
from attacker import Attack, Attacker
from cases import KINDS
from tenant import Neighbour, loopback_servers

REQUESTS_A_SECOND = 50
FACTOR, FLOOR_MS = 3, 20
# Besides the attacks, these send ordinary requests without a pause.
FLOODING_CONNECTIONS = 64


def build_guests() -> Path:
    build = Path(os.environ.get("CARGO_TARGET_DIR", harness.REPOSITORY / "target")) / "guests"
    command = ["cargo", "build", "--target=wasm32-wasip2", "--profile=plugin", "-phostile"]
    command += ["-pprying", f"--target-dir={build}"]
    subprocess.run(command, cwd=harness.REPOSITORY, check=True)
    return build / "wasm32-wasip2/plugin"


def attack_flat_out(origin: str, key: str, options: argparse.Namespace, parent: Connection) -> None:
    """Runs in a process of its own. It says when it is ready, and starts and stops when told."""
    counts, stopping = Counter[str](), threading.Event()

    def repeat(kind: str, attack: Attack) -> None:
        while not stopping.is_set():
            try:
                attack.outcome()
                counts[kind] += 1
            except OSError:
                counts["cut off"] += 1

    with loopback_servers() as servers:
        org = Attacker(origin, key, servers, options.guests)
        attacks = [(kind, case(org)) for kind in options.kinds for case in KINDS[kind].values()]
        ordinary = org.calling(org.offering("current_time"), "current_time")
        attacks = attacks * options.copies
        attacks += [("ordinary", Attack(ordinary, ""))] * FLOODING_CONNECTIONS
        parent.send(len(attacks))
        parent.recv()
        for each in attacks:
            threading.Thread(target=repeat, args=each, daemon=True).start()
        parent.recv()
        stopping.set()
        parent.send(dict(counts))


def latencies(request: Callable[[], None], seconds: int) -> list[float]:
    """In ms, from when each request was due, so that a stall counts for all that it holds up."""
    start, times = time.monotonic(), []
    for number in range(seconds * REQUESTS_A_SECOND):
        due = start + number / REQUESTS_A_SECOND
        time.sleep(max(0, due - time.monotonic()))
        request()
        times.append((time.monotonic() - due) * 1000)
    return times


def measure(neighbour: Neighbour, seconds: int) -> list[list[float]]:
    """A request that fails ends the benchmark."""
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(latencies, [neighbour.chat, neighbour.tool_loop], [seconds] * 2))


def p99(times: list[float]) -> float:
    return statistics.quantiles(times, n=100)[-1]


def report(quiet: list[list[float]], loud: list[list[float]]) -> bool:
    """Gives whether the bound holds."""
    rows = [["ms", "quiet p50", "quiet p99", "p50", "p99", "slowest", "p99 allowed"]]
    holds = True
    for name, before, during in zip(["chat", "tool loop"], quiet, loud, strict=True):
        allowed = max(FACTOR * p99(before), FLOOR_MS)
        holds &= p99(during) <= allowed
        figures = [statistics.median(before), p99(before), statistics.median(during), p99(during)]
        rows.append([name, *(f"{it:.1f}" for it in [*figures, max(during), allowed])])
    for row in rows:
        print("".join(cell.rjust(13) for cell in row))
    return holds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="such as target/release/sandgate")
    parser.add_argument("--seconds", type=int, default=60, help="of attack; a third of it quiet")
    parser.add_argument("--copies", type=int, default=1, help="of each attack at once")
    parser.add_argument("--kinds", nargs="*", choices=KINDS, default=list(KINDS))
    parser.add_argument("--guests", type=Path, help="a folder with tests/guests built")
    options = parser.parse_args()
    options.guests = options.guests or build_guests()

    os.environ.setdefault("RUST_LOG", "error")
    settings = json.loads((harness.REPOSITORY / "tests/hostile/sandgate.json").read_text())
    with harness.serving(options.binary, settings) as server, loopback_servers() as servers:
        key = (server.folder / "data/admin.key").read_text().strip()
        neighbour = Neighbour(server.url, key, servers)
        attacker, theirs = multiprocessing.Pipe()
        arguments = (server.url, key, options, theirs)
        process = multiprocessing.get_context("spawn").Process(
            target=attack_flat_out, args=arguments
        )
        process.start()
        theirs.close()
        try:
            connections = attacker.recv()
            neighbour.tool_loop()
            harness.await_idle(server.pid)
            quiet = measure(neighbour, max(1, options.seconds // 3))
            attacker.send("start")
            cpu_before = harness.cpu_seconds(server.pid)
            loud = measure(neighbour, options.seconds)
            cores = (harness.cpu_seconds(server.pid) - cpu_before) / options.seconds
            attacker.send("stop")
            counts = attacker.recv()
            peak = harness.resident_megabytes(server.pid, "VmHWM")
        finally:
            attacker.close()
            process.join()
    print(f"Attacks on {connections} connections that ended: {counts}")
    print(f"The server used {cores:.1f} cores, and at most {peak:.0f} MB")
    print(f"All {sum(map(len, loud))} of the neighbour's requests succeeded")
    sys.exit(0 if report(quiet, loud) else "Its p99 is over what is allowed")


if __name__ == "__main__":
    main()
