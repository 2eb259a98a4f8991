"""Servers and models whose replies are slow, endless or compressed."""

from attacker import IMPATIENT_MS, Attack, Attacker

TIMED_OUT = f"timed out after {IMPATIENT_MS} ms"


def never_answers(org: Attacker) -> Attack:
    return Attack(org.prying_into("/silent", impatient=True), TIMED_OUT)


def drips_its_body(org: Attacker) -> Attack:
    return Attack(org.prying_into("/drip", impatient=True), TIMED_OUT)


def never_ends_its_body(org: Attacker) -> Attack:
    download = org.tool(org.prying, "download", {"url": f"{org.servers.open}/endless"})
    return Attack(download, "receive at most 64 MB")


def never_ends_its_head(org: Attacker) -> Attack:
    return Attack(
        org.prying_into("/endless-head"), "the connection ended before the reply was complete"
    )


def sends_a_compression_bomb(org: Attacker) -> Attack:
    return Attack(org.fetching("/gzip?layers=1"), "larger than 20 MB once decompressed")


def sends_a_bomb_in_many_layers(org: Attacker) -> Attack:
    return Attack(org.fetching("/gzip?layers=6"), "compressed more than 3 times")


def is_a_silent_model(org: Attacker) -> Attack:
    gateway = org.gateway("silent", timeouts={"firstByteMs": IMPATIENT_MS})
    return Attack(org.asking(gateway), "did not answer in time")


def is_a_model_with_an_endless_reply(org: Attacker) -> Attack:
    return Attack(org.asking(org.gateway("endless")), "a reply that is too large")


def is_a_model_with_an_endless_event(org: Attacker) -> Attack:
    return Attack(
        org.asking(org.gateway("endless-event"), stream=True), "a reply that is too large"
    )


def is_a_model_with_countless_calls(org: Attacker) -> Attack:
    return Attack(
        org.asking(org.offering("current_time", model="many-calls")), "over 512 tool calls"
    )


def is_an_mcp_server_with_an_endless_event(org: Attacker) -> Attack:
    source = {"url": f"{org.servers.open}/endless-event", "cacheDuration": 0, "sendNonce": False}
    gateway = org.gateway(mcpSources=[source])
    return Attack(lambda: org.manage("GET", f"/ai-gateways/{gateway}/tools"), "16 MB")
