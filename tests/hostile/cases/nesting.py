"""Tools that call tools: too deep, too many, or while they hold what those calls need."""

import json
from collections.abc import Callable

import wasm
from attacker import Attack, Attacker
from tenant import Json


def _calling(
    org: Attacker, tool: str, arguments: Json, *, at_once: int = 1, grant: object = True
) -> Callable[[], str]:
    manifest = wasm.manifest({"id": "caller", "capabilities": {"tools": True}})
    plugin = org.upload((org.guests / "prying.wasm").read_bytes() + manifest)
    org.manage("PATCH", f"/plugins/{plugin}", {"grants": {"tools": grant}})
    return org.calling(org.offering(plugin, flow={"mode": "off"}), tool, arguments, at_once)


def _other(name: str, arguments: Json, times: int = 1) -> Json:
    return {"name": name, "written": json.dumps(arguments), "times": times}


def calls_itself_without_end(org: Attacker) -> Attack:
    return Attack(_calling(org, "call_itself", {}), "at most 4 deep")


def starts_countless_calls(org: Attacker) -> Attack:
    flood = _calling(org, "call_other", _other("nap", {"ms": 0}, 10**6))
    return Attack(flood, "at most 256 others")


def fans_out_at_each_depth(org: Attacker) -> Attack:
    tree = _other("call_other", _other("call_other", _other("nap", {"ms": 0}, 20), 20), 20)
    return Attack(_calling(org, "call_other", tree), "at most 256 others")


def fans_out_from_many_calls(org: Attacker) -> Attack:
    flood = _calling(org, "call_other", _other("nap", {"ms": 0}, 220), at_once=5)
    return Attack(flood, "at most 1024 calls")


def holds_slots_while_it_waits(org: Attacker) -> Attack:
    """More callers wait at one depth than it has slots for, and each is served in the end."""
    chain = _other("call_other", _other("nap", {"ms": 200}), 4)
    return Attack(_calling(org, "call_other", chain, at_once=32), "awake", never="too many")


def calls_a_tool_that_it_was_not_granted(org: Attacker) -> Attack:
    chain = _other("call_other", _other("nap", {"ms": 0}))
    calling = _calling(org, "call_other", chain, grant=["call_*"])
    return Attack(calling, "not been granted the tool `nap`", never="awake")
