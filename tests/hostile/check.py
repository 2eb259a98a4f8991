"""Makes each attack once, on a gateway that was started with sandgate.json from this folder.

Each must get its refusal, and a neighbour must be served during it and after it.
"""

import argparse
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from attacker import Attack, Attacker
from cases import KINDS
from tenant import Client, Neighbour, loopback_servers


def outcome_beside(neighbour: Neighbour, attack: Attack) -> str:
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(attack.outcome)
        is_over = False
        while not is_over:
            is_over = outcome.done()
            neighbour.chat()
            neighbour.tool_loop()
            wait([outcome], timeout=0.25)
        return outcome.result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("origin", help="such as http://127.0.0.1:8787")
    parser.add_argument("operator_key")
    parser.add_argument("guests", type=Path, help="the folder with hostile.wasm and prying.wasm")
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--only", default="", help="words in the name of a case")
    options = parser.parse_args()

    failures = 0
    with loopback_servers() as servers:
        neighbour = Neighbour(options.origin, options.operator_key, servers)
        attacker = Attacker(options.origin, options.operator_key, servers, options.guests)
        for name, case in KINDS[options.kind].items():
            if options.only not in name:
                continue
            attack = case(attacker)
            began = time.monotonic()
            outcome = outcome_beside(neighbour, attack)
            is_refused = attack.is_refused(outcome)
            failures += not is_refused
            verdict = "ok" if is_refused else f"FAILED, wanted {attack.refusal!r}"
            print(f"{verdict}: {name}, in {time.monotonic() - began:.1f} s: {outcome[:400]!r}")
        if intrusions := Client(servers.open).send("GET", "/intrusions", {}, b""):
            sys.exit(f"The private listener got {intrusions} connections")
    sys.exit(failures)


if __name__ == "__main__":
    main()
