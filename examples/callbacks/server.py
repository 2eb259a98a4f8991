"""A shop's callback server: a listing of functions, the functions, and a worker.

pip install -r requirements.txt
HOOK_KEY=... python server.py [PORT]
"""

import base64
import functools
import hmac
import json
import os
import sys
import threading
import time
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple

import bcrypt

HOOK_KEY = os.environ.get("HOOK_KEY", "")
TOLERANCE_SECONDS = 300
MAX_BODY_BYTES = 64 << 20

ORDERS = {("ada", "A1"): "shipped on Monday", ("ada", "A2"): "being packed"}


class Reply(NamedTuple):
    status: int
    body: str
    content_type: str = "text/plain; charset=utf-8"


def has_signature(headers: Message, body: bytes) -> bool:
    """Standard Webhooks. This is the check that matters: it covers the body and the time."""
    timestamp = headers.get("webhook-timestamp", "")
    if not (timestamp.isdecimal() and len(timestamp) <= 12):
        return False
    if abs(time.time() - int(timestamp)) > TOLERANCE_SECONDS:
        return False
    encoded = HOOK_KEY.removeprefix("whsec_")
    key = HOOK_KEY.encode() if encoded == HOOK_KEY else base64.b64decode(encoded + "==")
    signed = f"{headers.get('webhook-id', '')}.{timestamp}.".encode() + body
    expected = b"v1," + base64.b64encode(hmac.digest(key, signed, "sha256"))
    given = headers.get("webhook-signature", "").encode().split()
    return any(hmac.compare_digest(expected, signature) for signature in given)


@functools.lru_cache(maxsize=64)
def is_nonce(nonce: str) -> bool:
    """Cached, since bcrypt is slow by design and Sandgate keeps sending the same hash."""
    try:
        return bcrypt.checkpw(HOOK_KEY.encode(), nonce.encode())
    except ValueError:
        return False


class SeenCalls:
    """Remembers each call's id for as long as its timestamp could pass."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._expiries: dict[str, float] = {}

    def is_new(self, call_id: str) -> bool:
        now = time.time()
        with self._lock:
            while self._expiries and self._expiries[oldest := next(iter(self._expiries))] < now:
                del self._expiries[oldest]
            if call_id in self._expiries:
                return False
            self._expiries[call_id] = now + 2 * TOLERANCE_SECONDS
            return True


def list_functions(origin: str) -> Reply:
    get_order = {
        "name": "get_order",
        "description": "Looks up one of the user's orders by its number.",
        "callbackUrl": f"{origin}/call",
        "contentFormat": {
            "type": "object",
            "properties": {"number": {"type": "string"}},
            "required": ["number"],
        },
    }
    return Reply(200, json.dumps({"functions": [get_order]}), "application/json")


def run_function(call: dict[str, Any]) -> Reply:
    if call["function"]["name"] != "get_order":
        return Reply(404, "There is no such function.")
    number = call["function"]["content"]["number"]
    # The user comes from the context, which the model can neither see nor change.
    state = ORDERS.get((call["context"]["externalUserId"], number))
    # A business error is a 200 too, or the model would not get to read it.
    return Reply(200, f"Order {number} is {state or 'not one of yours'}.")


def handle_event(event: dict[str, Any]) -> Reply:
    if event["name"] != "message.received":
        return Reply(200, "")
    if not event["data"]["externalUserId"]:
        return Reply(403, "The request names no user.")
    rewrites = [{"type": "add-system", "message": "You answer for the Harbour Shop."}]
    action = {"type": "message.received.response", "data": {"rewrites": rewrites}}
    return Reply(200, json.dumps(action), "application/json+worker-action")


class Handler(BaseHTTPRequestHandler):
    seen = SeenCalls()

    def do_GET(self) -> None:
        status, text, content_type = self.answer()
        body = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def answer(self) -> Reply:
        length = self.headers.get("Content-Length", "0")
        if not (length.isdecimal() and len(length) <= 12 and int(length) <= MAX_BODY_BYTES):
            return Reply(413, "The body is too large.")
        body = self.rfile.read(int(length))
        # The signature goes first, so that a stranger cannot make this server run bcrypt.
        if not has_signature(self.headers, body):
            return Reply(401, "The signature is wrong or too old.")
        if not is_nonce(self.headers.get("X-Request-Nonce", "")):
            return Reply(401, "The nonce is wrong.")
        if not self.seen.is_new(self.headers.get("webhook-id", "")):
            return Reply(409, "This call was already received.")
        match self.command, self.path:
            case "GET", "/functions":
                return list_functions(f"http://{self.headers['Host']}")
            case "POST", "/call":
                return run_function(json.loads(body))
            case "POST", "/worker":
                return handle_event(json.loads(body)["event"])
        return Reply(404, "There is nothing here.")


def main() -> None:
    if not HOOK_KEY:
        sys.exit("Set HOOK_KEY to the hookKey of the organisation.")
    port = int(sys.argv[1]) if len(sys.argv) > 1 else 8788
    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        print(f"Listening on http://127.0.0.1:{server.server_port}", flush=True)
        server.serve_forever()


if __name__ == "__main__":
    main()
