"""Too much of something: from a component, or in a request."""

import json

from attacker import Attack, Attacker

MB = 1 << 20


def floods_handles(org: Attacker) -> Attack:
    return Attack(org.tool(org.hostile, "hold_handles", {"count": 10**6}), "too many handles")


def floods_the_log(org: Attacker) -> Attack:
    flood = org.tool(org.hostile, "flood_log", {"lines": 2000})

    def act() -> str:
        return f"{flood()} {org.manage('GET', f'/plugins/{org.hostile}/logs?pageSize=10')}"

    # It writes each number three times, and a call may log 256 lines.
    return Attack(act, "flood 85'", never="flood 86'")


def floods_its_result(org: Attacker) -> Attack:
    flood = org.tool(org.hostile, "flood_output", {"bytes": 30 * MB})
    return Attack(flood, "output is over its limit of 1024 KB")


def floods_the_scratch_space(org: Attacker) -> Attack:
    return Attack(org.tool(org.hostile, "fill_scratch", {"mb": 1000}), "at most 32 MB")


def floods_the_cache(org: Attacker) -> Attack:
    return Attack(org.tool(org.prying, "fill_cache", {"mb": 1000, "keys": 1000}), "at most 64 MB")


def floods_a_server(org: Attacker) -> Attack:
    flood = org.tool(org.prying, "fetch", {"url": org.servers.open, "times": 10**6})
    return Attack(flood, "at most 256 requests")


def floods_the_conversation(org: Attacker) -> Attack:
    gateway = org.gateway(stages=[{"id": org.hostile, "config": {"does": "grow"}}])
    return Attack(org.asking(gateway), "output is over its limit of 98304 KB")


def sends_a_huge_request(org: Attacker) -> Attack:
    return Attack(org.asking(org.gateway(), "x" * 33 * MB), "over the limit of 32 MB")


def sends_countless_messages(org: Attacker) -> Attack:
    messages = [{"role": "user", "content": ""}] * 200_000
    body = json.dumps({"model": org.gateway(), "messages": messages}).encode()
    return Attack(lambda: org.post(body), "100000 messages")


def sends_json_nested_without_end(org: Attacker) -> Attack:
    body = b'{"model": "%s", "messages": %s' % (org.gateway().encode(), b"[" * MB)
    return Attack(lambda: org.post(body), "invalid_json")
