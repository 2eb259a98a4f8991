"""Text for the guards to read. No two messages are alike, so remembering one would not help."""

import json
import random

from harness import Json

MESSAGE_BYTES = 1000
SENTENCES = [
    "The {place} office opens at {hour}, and you should ask there about a berth for the night.",
    "If the wind backs before {hour}, do not wait for the next {thing} at {place}.",
    "What does the {thing} cost in {place}, and is it in your list of fees?",
    "We moved the {thing} to bay {number} after the earlier one was cancelled.",
]
LINES = [
    'let height = tides.get("{place}").map(|row| row.metres * {hour}.28)?;',
    "if {thing}_count > MAX_BAYS {{ return Err(Error::NoRoom({number})); }}",
    '    println!("{{}}: {thing} at {place}", berth.opening_time());',
]
PLACES = ["Dover", "Calais", "Whitby", "Ostend", "Harwich", "Dieppe"]
THINGS = ["ferry", "pilot", "mooring", "dredger", "lock", "crane"]


def filled(rng: random.Random, forms: list[str], separator: str) -> str:
    def one() -> str:
        names = {"place": rng.choice(PLACES), "thing": rng.choice(THINGS)}
        return rng.choice(forms).format(**names, hour=rng.randint(1, 12), number=rng.randint(1, 99))

    return separator.join(one() for _ in range(20))


def rows(rng: random.Random) -> str:
    def row(bay: int) -> Json:
        day = f"2025-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"
        return {"bay": bay, "day": day, "metres": rng.randint(100, 999) / 100}

    return json.dumps([row(bay) for bay in range(25)])


def conversation(rng: random.Random, kilobytes: int) -> list[Json]:
    """A user's messages of 1 KB: prose, code and JSON in turn, with an address in every twelfth."""
    kinds = [
        lambda: filled(rng, SENTENCES, " "),
        lambda: filled(rng, LINES, "\n"),
        lambda: rows(rng),
    ]
    messages = []
    for index in range(kilobytes):
        address = f" pat{rng.randrange(1000)}@example.org" if index % 12 == 0 else ""
        text = kinds[index % 3]()[: MESSAGE_BYTES - len(address)]
        messages.append({"role": "user", "content": text + address})
    return messages
