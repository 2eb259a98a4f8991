"""Measures tool search, and checks its targets. Linux only."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import many_tools
import recall


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("only", nargs="?", choices=["recall", "scale"])
    parser.add_argument("--data", type=Path, help="a checkout of HowieHwong/MetaTool")
    parser.add_argument("--sample", type=int, help="how many of ToolE's queries to ask (all)")
    parser.add_argument("--seed", type=int, default=1, help="of the sample")
    flags = parser.parse_intermixed_args()
    if flags.sample is not None and flags.sample < 1:
        parser.error("--sample must be at least 1")
    met = []
    if flags.only != "scale":
        met.append(recall.measure(flags.binary, flags.data, flags.sample, flags.seed))
    if flags.only != "recall":
        met.append(many_tools.measure(flags.binary))
    if not all(met):
        sys.exit("A target was missed.")


if __name__ == "__main__":
    main()
