"""Prints what Sandgate uses at rest and at scale, and fails if a target is missed. Linux only."""

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(1, str(Path(__file__).parents[1] / "race"))

from figures import Figure
from keys import keys
from overload import burst, heads
from rest import at_rest
from soak import soak
from streams import anonymised_streams, streams
from tenants import tenants

MEASUREMENTS: dict[str, Callable[[str], Iterator[Figure]]] = {
    "rest": at_rest,
    "streams": streams,
    "anonymise": anonymised_streams,
    "burst": burst,
    "heads": heads,
    "soak": soak,
    "tenants": tenants,
    "keys": keys,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="such as target/release/sandgate")
    parser.add_argument("only", nargs="*", help=f"any of {', '.join(MEASUREMENTS)}")
    options = parser.parse_args()
    if unknown := set(options.only) - set(MEASUREMENTS):
        parser.error(f"unknown measurement: {', '.join(unknown)}")
    missed = 0
    for name in options.only or MEASUREMENTS:
        for figure in MEASUREMENTS[name](options.binary):
            print(figure, flush=True)
            missed += figure.is_missed()
    if missed:
        sys.exit(f"Targets missed: {missed}")


if __name__ == "__main__":
    main()
