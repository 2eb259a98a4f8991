"""Small files that cost the compiler much."""

import wasm
from attacker import Attack, Attacker

OUT_OF_MEMORY = "MB of memory for a file of this size"


def multiplies_its_instances(org: Attacker) -> Attack:
    component = wasm.component(wasm.module(), more=wasm.nested(depth=15, copies=10))
    return Attack(org.uploading(component), OUT_OF_MEMORY)


def nests_components_without_end(org: Attacker) -> Attack:
    component = wasm.component(wasm.module(), more=wasm.nested(depth=500, copies=1))
    return Attack(org.uploading(component), "more than 16 components deep")


def has_a_million_variables(org: Attacker) -> Attack:
    return Attack(org.uploading(wasm.component(wasm.module(variables=10**6))), "too many locals")


def has_every_variable_in_every_block(org: Attacker) -> Attack:
    variables, loops = 50_000, 50_000
    reads = b"".join(b"\x20" + wasm.leb(n) + b"\x1a" for n in range(variables))
    code = b"\x03\x40\x20\x00\x0d\x00\x0b" * loops + reads
    component = wasm.component(wasm.module(code, variables=variables))
    return Attack(org.uploading(component), OUT_OF_MEMORY)


def has_a_huge_manifest(org: Attacker) -> Attack:
    manifest = wasm.manifest({"id": "wordy", "description": "x" * 10**7})
    return Attack(org.uploading(wasm.component(wasm.module(), more=manifest)), "over 256 KB")
