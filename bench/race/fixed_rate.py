"""Times requests that are sent at a fixed rate, whether or not earlier ones have been answered."""

import http.client
import itertools
import math
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

from harness import HEADERS

CONNECTIONS = 32
# A gateway that is this late cannot keep up with the rate.
MAX_LATE_SECONDS = 2


def latencies_ms(url: str, bodies: Sequence[bytes], rate: int, seconds: int) -> list[float]:
    """Each counts from when its request was due, so a stall shows in all that it holds up.

    A request that could not be sent in time takes for ever.
    """
    target, numbers = urlsplit(url), itertools.count()
    times = [math.inf] * (rate * seconds)
    start = time.monotonic() + 0.1

    def send() -> None:
        with closing(http.client.HTTPConnection(target.netloc, timeout=30)) as connection:
            connection.connect()
            while (number := next(numbers)) < len(times):
                due = start + number / rate
                if time.monotonic() > due + MAX_LATE_SECONDS:
                    continue
                time.sleep(max(0, due - time.monotonic()))
                connection.request("POST", target.path, bodies[number % len(bodies)], HEADERS)
                reply = connection.getresponse()
                body = reply.read()
                times[number] = (time.monotonic() - due) * 1000
                if reply.status != 200:
                    sys.exit(f"A request failed with {reply.status}: {body[:500]!r}")

    with ThreadPoolExecutor(CONNECTIONS) as pool:
        for sender in [pool.submit(send) for _ in range(CONNECTIONS)]:
            sender.result()
    return times


def p99(times: Sequence[float]) -> float:
    return sorted(times)[math.ceil(len(times) * 0.99) - 1]
