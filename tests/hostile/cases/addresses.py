"""Ways to a private address, which is a listener of the suite's own.

host/egress/tests has the name servers that change their answer.
"""

from attacker import Attack, Attacker

REFUSED = "a private address outside the allowed ranges"


def redirects_to_a_private_address(org: Attacker) -> Attack:
    return Attack(org.fetching(f"/redirect?to={org.servers.private}"), REFUSED)


def redirects_to_a_name_for_a_private_address(org: Attacker) -> Attack:
    inside = org.servers.private.replace("127.0.0.1", "inside.localhost")
    return Attack(org.fetching(f"/redirect?to={inside}"), REFUSED)


def redirects_to_a_private_address_in_disguise(org: Attacker) -> Attack:
    mapped = org.servers.private.replace("127.0.0.1", "[::ffff:7f00:1]")
    return Attack(org.fetching(f"/redirect?to={mapped}"), REFUSED)


def redirects_for_ever(org: Attacker) -> Attack:
    return Attack(org.fetching("/redirect"), "redirects more than 10 times")


def leaves_its_granted_host(org: Attacker) -> Attack:
    return Attack(
        org.tool(org.prying, "fetch", {"url": org.servers.private}), "not among the `hosts`"
    )


def opens_a_socket(org: Attacker) -> Attack:
    address = org.servers.private.removeprefix("http://")
    return Attack(org.tool(org.hostile, "open_socket", {"address": address}), "Permission denied")


def has_its_model_at_a_private_address(org: Attacker) -> Attack:
    def act() -> str:
        return org.asking(org.gateway(baseAddress=org.servers.private))()

    return Attack(act, "a private address that this gateway may not reach")
