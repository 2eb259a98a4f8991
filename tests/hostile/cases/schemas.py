"""Schemas and patterns that cost much to compile or to check against."""

from collections.abc import Callable
from typing import Any

import wasm
from attacker import Attack, Attacker
from tenant import Json

TOO_COSTLY = "too costly to check"


def _checking(org: Attacker, schema: Json, arguments: Json) -> Callable[[], str]:
    """Has the model call a function with this schema."""
    function = {"name": "checked", "callbackUrl": org.servers.open}
    function_with = function | {"contentFormat": {"type": "object", **schema}}
    return org.calling(org.gateway(protocolFunctions=[function_with]), "checked", arguments)


def _refer(name: object) -> Json:
    return {"$ref": f"#/$defs/{name}"}


def _doubling(leaf: Json) -> Json:
    """Stands for a million million copies of `leaf`."""
    levels = {str(n): {"allOf": [_refer(n + 1)] * 2} for n in range(40)}
    return {"properties": {"a": _refer(0)}, "$defs": levels | {"40": leaf}}


def backtracks_without_end(org: Attacker) -> Attack:
    schema = {"properties": {"a": {"items": {"not": {"pattern": r"^(a|a?)+\1(?=b)"}}}}}
    return Attack(_checking(org, schema, {"a": ["a" * 40] * 5000}), TOO_COSTLY)


def matches_a_long_text_against_a_large_pattern(org: Attacker) -> Attack:
    schema = {"properties": {"a": {"pattern": "[ab]*a[ab]{5000}c"}}}
    return Attack(_checking(org, schema, {"a": "ab" * 200_000}), TOO_COSTLY)


def matches_long_names_against_a_large_pattern(org: Attacker) -> Attack:
    schema = {"patternProperties": {"[ab]*a[ab]{5000}c": False}}
    return Attack(_checking(org, schema, {"ab" * 200_000: 1}), TOO_COSTLY)


def has_a_pattern_that_multiplies(org: Attacker) -> Attack:
    schema = {"properties": {"a": {"pattern": "((a{999}){999}){999}"}}}
    return Attack(lambda: _checking(org, schema, {}), "repetitions written out")


def lists_thousands_of_large_patterns(org: Attacker) -> Attack:
    source = {"url": f"{org.servers.open}/patterned-functions", "cacheDuration": 0}
    gateway = org.gateway(protocolFunctionSources=[source])
    listing = f"/ai-gateways/{gateway}/tools"
    return Attack(lambda: org.manage("GET", listing), "all the patterns that a listing may")


def doubles_its_errors_at_each_reference(org: Attacker) -> Attack:
    return Attack(_checking(org, _doubling({"type": "string"}), {"a": 1}), "invalid arguments")


def doubles_what_it_must_keep_track_of(org: Attacker) -> Attack:
    schema = _doubling({"properties": {"b": True}})
    schema["properties"]["a"]["unevaluatedProperties"] = False
    return Attack(_checking(org, schema, {"a": {"b": 1, "c": 2}}), "invalid arguments")


def doubles_its_work_at_each_level_of_the_value(org: Attacker) -> Attack:
    branch = {"properties": {"a": {"$ref": "#"}}, "unevaluatedProperties": False}
    value: Any = 1
    for _ in range(100):
        value = {"a": value}
    return Attack(_checking(org, {"anyOf": [branch, branch]}, value), "invalid arguments")


def chains_references_to_overflow_the_stack(org: Attacker) -> Attack:
    links: Json = {str(n): {"not": {"not": _refer(n + 1)}} for n in range(4000)}
    links["4000"] = {"items": _refer(0)}
    value: Any = []
    for _ in range(120):
        value = [value]
    schema = {"properties": {"a": _refer(0)}, "$defs": links}
    return Attack(_checking(org, schema, {"a": value}), TOO_COSTLY)


def multiplies_its_scopes(org: Attacker) -> Attack:
    def resource(n: int) -> Json:
        others = {str(other): {"$ref": f"r{other}"} for other in range(30)}
        anchored = {"$id": f"r{n}", "$dynamicAnchor": f"a{n}"}
        return anchored | {"properties": others, "items": {"$dynamicRef": f"#a{n}"}}

    resources = {str(n): resource(n) for n in range(30)}
    schema = {"$id": "https://tides.example/root", "$ref": "r0", "$defs": resources}
    return Attack(lambda: _checking(org, schema, {}), "too many references")


def has_a_costly_schema_for_its_configuration(org: Attacker) -> Attack:
    schema = {"properties": {"a": {"items": {"not": {"pattern": r"^(a|a?)+\1(?=b)"}}}}}
    manifest = wasm.manifest({"id": "fussy", "config": schema})
    plugin = org.upload(wasm.component(wasm.module(), more=manifest))
    config = {"config": {"a": ["a" * 40] * 5000}}
    return Attack(lambda: org.manage("PUT", f"/tools/{plugin}", config), TOO_COSTLY)
