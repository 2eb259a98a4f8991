"""Components that never return."""

import wasm
from attacker import IMPATIENT_MS, Attack, Attacker

TIMED_OUT = f"timed out after {IMPATIENT_MS} ms"


def spins(org: Attacker) -> Attack:
    return Attack(org.running(wasm.module(wasm.FOREVER), impatient=True), TIMED_OUT)


def spins_32_times_at_once(org: Attacker) -> Attack:
    return Attack(org.running(wasm.module(wasm.FOREVER), at_once=32, impatient=True), TIMED_OUT)


def spins_past_its_fuel(org: Attacker) -> Attack:
    manifest = {"id": "thirsty", "limits": {"fuel": 100_000_000}}
    return Attack(org.running(wasm.module(wasm.FOREVER), manifest), "ran out of fuel")


def spins_before_it_is_called(org: Attacker) -> Attack:
    core = wasm.module(wasm.FOREVER, runs_at_start=True)
    return Attack(org.running(core, impatient=True), TIMED_OUT)


def spins_on_one_long_instruction(org: Attacker) -> Attack:
    core = wasm.module(wasm.forever(wasm.fill_memory(60)), memories_mb=(60,))
    return Attack(org.running(core, impatient=True), TIMED_OUT)


def spins_in_host_calls(org: Attacker) -> Attack:
    return Attack(org.tool(org.hostile, "spin_in_host", impatient=True), TIMED_OUT)


def spins_as_a_stage(org: Attacker) -> Attack:
    manifest = {"id": "stage", "stage": {"hooks": ["on-request"]}, "limits": {"timeoutMs": 1000}}
    plugin = org.upload((org.guests / "hostile.wasm").read_bytes() + wasm.manifest(manifest))
    gateway = org.gateway(stages=[{"id": plugin, "config": {"does": "spin"}}])
    return Attack(org.asking(gateway), "timed out after 1000 ms")


def recurses(org: Attacker) -> Attack:
    return Attack(org.running(wasm.module(wasm.RECURSE)), "stack overflow")


def sleeps_32_times_at_once(org: Attacker) -> Attack:
    sleeping = org.tool(org.hostile, "sleep", {"ms": 3_600_000}, at_once=32, impatient=True)
    return Attack(sleeping, TIMED_OUT, never="awake")
