"""Prints the CPU time of a request with a key and with a token that has been checked. Linux only.

It fails if a token costs over 10% more. Each figure is the median of alternating batches under load
from wrk, with many users in turn. The tokens are RS256, and as long as those of common issuers.
"""

import argparse
import base64
import json
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from harness import (
    HEADERS,
    Sandgate,
    cpu_seconds,
    gateways,
    instant_upstream,
    load_in_turn,
    model_at,
    require,
    serving,
)

TARGET = 1.10
USERS = 200
BODY = json.dumps({"model": "plain", "messages": [{"role": "user", "content": "Hello"}]}).encode()


def encoded(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def openssl(*arguments: str | Path, given: bytes = b"") -> bytes:
    command = [require("openssl", "openssl"), *arguments]
    return subprocess.run(command, input=given, capture_output=True, check=True).stdout


class Issuer:
    """Serves its metadata and its key from `folder`."""

    def __init__(self, folder: Path) -> None:
        self.key, site = folder / "key.pem", folder / "site"
        (site / ".well-known").mkdir(parents=True)
        handler = partial(SimpleHTTPRequestHandler, directory=str(site))
        server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.url = f"http://127.0.0.1:{server.server_port}"
        openssl("genrsa", "-out", self.key, "2048")
        modulus = openssl("rsa", "-in", self.key, "-noout", "-modulus").decode().partition("=")[2]
        public = {"kty": "RSA", "kid": "bench", "n": encoded(bytes.fromhex(modulus)), "e": "AQAB"}
        (site / "keys").write_text(json.dumps({"keys": [public]}))
        metadata = {"issuer": self.url, "jwks_uri": f"{self.url}/keys"}
        (site / ".well-known/openid-configuration").write_text(json.dumps(metadata))

    def token(self, number: int) -> str:
        claims = {
            "iss": self.url,
            "aud": ["sandgate", "account"],
            "exp": int(time.time()) + 86400,
            **{name: str(uuid.uuid4()) for name in ["sub", "jti", "sid"]},
            "email": f"user{number}@shop.example",
            "scope": "openid profile email",
            "groups": [f"department-{group}" for group in range(10)],
        }
        parts = [{"alg": "RS256", "typ": "JWT", "kid": "bench"}, claims]
        message = ".".join(encoded(json.dumps(part).encode()) for part in parts)
        signature = openssl("dgst", "-sha256", "-sign", self.key, given=message.encode())
        return f"{message}.{encoded(signature)}"


def microseconds(server: Sandgate, credentials: list[str], seconds: int) -> float:
    """The server's CPU time for each request."""
    turns = [({**HEADERS, "Authorization": f"Bearer {it}"}, BODY) for it in credentials]
    before = cpu_seconds(server.pid)
    answered = load_in_turn(f"{server.url}/v1/chat/completions", turns, seconds)
    return (cpu_seconds(server.pid) - before) * 1e6 / answered


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="such as target/release/sandgate")
    parser.add_argument("--rounds", type=int, default=9, help="batches for each figure")
    parser.add_argument("--seconds", type=int, default=2, help="of one batch")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder, instant_upstream() as upstream:
        issuer = Issuer(Path(folder))
        tokens = [issuer.token(number) for number in range(USERS)]
        keys = [f"sk-bench-{uuid.uuid4().hex}" for _ in range(USERS)]
        settings = {
            # Each has a user, so that both kinds of request leave the same record.
            "keys": [{"key": key, "externalUserId": str(uuid.uuid4())} for key in keys],
            "issuers": {"bench": {"url": issuer.url, "audience": "sandgate"}},
            "gateways": gateways({"plain": model_at(upstream)}),
        }
        with serving(options.binary, settings) as server:
            # The first pair is left out, as it checks each token in full.
            pairs = [
                [microseconds(server, kind, options.seconds) for kind in [keys, tokens]]
                for _ in range(options.rounds + 1)
            ][1:]
    key, token = (statistics.median(column) for column in zip(*pairs, strict=True))
    ratio = statistics.median(with_token / with_key for with_key, with_token in pairs)
    print(f"a key: {key:.1f} µs")
    print(f"a token of {len(tokens[0])} bytes: {token:.1f} µs ({ratio - 1:+.1%})")
    if ratio > TARGET:
        sys.exit(f"The target is at most {TARGET - 1:+.0%}")


if __name__ == "__main__":
    main()
