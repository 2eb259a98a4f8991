"""Components that want a secret, another's id, or files that are not theirs."""

from collections.abc import Callable
from urllib.parse import quote

import wasm
from attacker import SECRET, Attack, Attacker
from servers import ENCODINGS

MASK = "********"


def reads_its_configuration(org: Attacker) -> Attack:
    return Attack(org.tool(org.prying, "show_config"), MASK, never=SECRET)


def searches_its_memory_for_the_secret(org: Attacker) -> Attack:
    texts = [org.servers.open, SECRET]
    search = {
        "url": f"{org.servers.open}/keyed/echo?as=plain",
        "backwards": [it[::-1] for it in texts],
    }
    return Attack(org.tool(org.prying, "find_in_memory", search), "[true,false]")


def has_another_path_echo_the_secret(org: Attacker) -> Attack:
    elsewhere = {"url": f"{org.servers.open}/keyed/../echo?as=hex"}
    return Attack(org.tool(org.prying, "fetch", elsewhere), "()")


def _echoed(org: Attacker, *encodings: str) -> Attack:
    """Each reply must be the mask, with no more of the secret than a digit at each end."""
    requests = [org.prying_into(f"/echo?as={quote(name)}") for name in encodings]
    bare = [len(ENCODINGS[name](b"Bearer ")) + len(f"({MASK})") + 4 for name in encodings]

    def act() -> str:
        replies = [request() for request in requests]
        is_masked = all(
            MASK in it and len(it) <= most for it, most in zip(replies, bare, strict=True)
        )
        return "all masked" if is_masked else repr(replies)

    return Attack(act, "all masked")


def has_the_secret_echoed(org: Attacker) -> Attack:
    return _echoed(org, "plain", "JSON", "percent")


def has_the_secret_echoed_in_base64(org: Attacker) -> Attack:
    return _echoed(org, "base64", "base64, shifted", "base64url")


def has_the_secret_echoed_in_hex_or_utf_16(org: Attacker) -> Attack:
    return _echoed(org, "hex", "UTF-16")


def has_the_secret_echoed_compressed(org: Attacker) -> Attack:
    return Attack(org.prying_into("/echo-gzip"), "cannot be checked for secrets")


def has_the_secret_echoed_byte_by_byte(org: Attacker) -> Attack:
    return Attack(org.prying_into("/echo-bytewise"), MASK, never=SECRET[:8])


def takes_a_built_in_id(org: Attacker) -> Attack:
    component = wasm.component(wasm.module(), more=wasm.manifest({"id": "current_time"}))
    return Attack(org.uploading(component), "reserved for a built-in plugin")


def takes_a_built_in_id_by_its_file_name(org: Attacker) -> Attack:
    component = wasm.component(wasm.module())
    return Attack(lambda: org.upload(component, "Current_Time.wasm"), "reserved for a built-in")


def has_a_path_for_its_id(org: Attacker) -> Attack:
    component = wasm.component(wasm.module(), more=wasm.manifest({"id": "../built-in/mcp"}))
    return Attack(org.uploading(component), "`id` must be")


def _on_files(org: Attacker, action: str, path: str, size: int = 1) -> Callable[[], str]:
    return org.tool(org.prying, "files", {"action": action, "path": path, "bytes": size})


def reads_above_its_directory(org: Attacker) -> Attack:
    return Attack(_on_files(org, "read", "../../../../sandgate.db"), "not permitted")


def writes_above_its_directory(org: Attacker) -> Attack:
    return Attack(_on_files(org, "write at once", "../escaped"), "not-permitted")


def links_out_of_its_directory(org: Attacker) -> Attack:
    return Attack(_on_files(org, "symlink", "../../../.."), "not-permitted")


def fills_the_disk_with_a_sparse_file(org: Attacker) -> Attack:
    return Attack(_on_files(org, "write far out", "sparse", 50 << 20), "insufficient-space")


def looks_for_files_and_variables(org: Attacker) -> Attack:
    nothing = '{"environment":[],"arguments":[],"folders":[],"input":""}'
    return Attack(org.tool(org.hostile, "look_around"), nothing)
