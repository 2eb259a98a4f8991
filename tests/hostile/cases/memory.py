"""Components that want too much memory, in memories, tables or instances."""

import wasm
from attacker import Attack, Attacker

OVER_ITS_LIMIT = "more than its memory limit of 64 MB"


def eats_memory(org: Attacker) -> Attack:
    return Attack(org.tool(org.hostile, "eat_memory", {"mb": 4000}), OVER_ITS_LIMIT)


def grants_itself_more_memory(org: Attacker) -> Attack:
    manifest = {"id": "greedy", "limits": {"memoryMb": 4096}}
    return Attack(org.running(wasm.module(memories_mb=(4000,)), manifest), OVER_ITS_LIMIT)


def spreads_over_eight_memories(org: Attacker) -> Attack:
    return Attack(org.running(wasm.module(memories_mb=(9,) * 8)), OVER_ITS_LIMIT)


def has_a_hundred_memories(org: Attacker) -> Attack:
    component = wasm.component(wasm.module(memories_mb=(1,)), instances=100)
    return Attack(org.uploading(component), "over 8 memories")


def holds_its_memory_in_many_calls(org: Attacker) -> Attack:
    holding = org.running(wasm.module(wasm.FOREVER, memories_mb=(63,)), at_once=32, impatient=True)
    return Attack(holding, "hold all the memory that they may")


def has_a_huge_table(org: Attacker) -> Attack:
    return Attack(
        org.uploading(wasm.component(wasm.module(tables=(9_000_000,)))), "exceeds the limit"
    )


def has_a_hundred_tables(org: Attacker) -> Attack:
    component = wasm.component(wasm.module(tables=(100_000,)), instances=100)
    return Attack(org.uploading(component), "32 tables")


def hides_memory_in_tables(org: Attacker) -> Attack:
    core = wasm.module(memories_mb=(50,), tables=(100_000,) * 32)
    return Attack(org.running(core), OVER_ITS_LIMIT)


def has_a_thousand_instances(org: Attacker) -> Attack:
    return Attack(org.uploading(wasm.component(wasm.module(), instances=999)), "maximum of 256")
