"""A model and an MCP server that answer at once, so that only the gateway is measured."""

import asyncio
import json
import re
import sys
from typing import Any

import dialects

ANSWER = "High water."
NEEDS_TOOL = "Ask the clock."
STREAM_PIECES = 200
USAGE = {"prompt_tokens": 31, "completion_tokens": 4, "total_tokens": 35}


def envelope(kind: str, choice: dict[str, Any], *, last: bool) -> bytes:
    fields = {"id": "chatcmpl-bench", "object": kind, "created": 1800000000, "model": "instant"}
    usage = {"usage": USAGE} if last else {}
    return json.dumps({**fields, "choices": [{"index": 0, **choice}], **usage}).encode()


def whole(body: bytes, status: str = "200 OK") -> bytes:
    head = f"HTTP/1.1 {status}\r\ncontent-type: application/json\r\ncontent-length: {len(body)}"
    return head.encode() + b"\r\n\r\n" + body


def completion(message: dict[str, Any], reason: str) -> bytes:
    choice = {"message": {"role": "assistant", **message}, "finish_reason": reason}
    return whole(envelope("chat.completion", choice, last=True))


def stream(deltas: list[dict[str, Any]], reason: str) -> bytes:
    kind = "chat.completion.chunk"
    deltas = [{"role": "assistant", "content": ""}, *deltas]
    events = [envelope(kind, {"delta": d, "finish_reason": None}, last=False) for d in deltas]
    events += [envelope(kind, {"delta": {}, "finish_reason": reason}, last=True), b"[DONE]"]
    return chunked([b"data: %s\n\n" % event for event in events])


def chunked(events: list[bytes]) -> bytes:
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(event), event) for event in events)
    head = b"HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked"
    return head + b"\r\n\r\n" + chunks + b"0\r\n\r\n"


BUFFERED_ANSWER = completion({"content": ANSWER}, "stop")
STREAMED_ANSWER = stream([{"content": ANSWER}] * STREAM_PIECES, "stop")
# By path: the buffered answer, and the streamed one.
OTHER_APIS = {
    b"/v1/messages": (
        whole(json.dumps(dialects.message(ANSWER)).encode()),
        chunked(dialects.framed(dialects.message_events(ANSWER, STREAM_PIECES))),
    ),
    b"/v1/responses": (
        whole(json.dumps(dialects.response(ANSWER)).encode()),
        chunked(dialects.framed(dialects.response_events(ANSWER, STREAM_PIECES))),
    ),
}
MCP_RESULTS = {
    "initialize": {
        "protocolVersion": "2025-06-18",
        "capabilities": {"tools": {}},
        "serverInfo": {"name": "bench", "version": "1"},
    },
    "tools/list": {"tools": [{"name": "remote_time", "inputSchema": {"type": "object"}}]},
    "tools/call": {"content": [{"type": "text", "text": "06:00+09:00"}]},
}


def answer_mcp(body: bytes) -> bytes:
    message = json.loads(body)
    if "id" not in message:
        return whole(b"", "202 Accepted")
    result = MCP_RESULTS.get(message["method"])
    outcome = {"result": result} if result else {"error": {"code": -32601, "message": "unknown"}}
    return whole(json.dumps({"jsonrpc": "2.0", "id": message["id"], **outcome}).encode())


def answer_chat(body: bytes) -> bytes:
    streamed = b'"stream":true' in body or b'"stream": true' in body
    if NEEDS_TOOL.encode() not in body or b"+09:00" in body:
        return STREAMED_ANSWER if streamed else BUFFERED_ANSWER
    offered = re.search(rb'"name": ?"([\w-]+[_-]time)"', body)
    if not offered or b"tool_call_id" in body:
        return whole(b'{"error": "the tool was not offered, or failed"}', "500 Failed")
    function = {"name": offered[1].decode(), "arguments": '{"timezone": "Asia/Tokyo"}'}
    call = {"id": "call_bench", "type": "function", "function": function}
    if streamed:
        return stream([{"tool_calls": [{"index": 0, **call}]}], "tool_calls")
    return completion({"content": None, "tool_calls": [call]}, "tool_calls")


async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        while True:
            head = await reader.readuntil(b"\r\n\r\n")
            length = re.search(rb"content-length: *(\d+)", head, re.IGNORECASE)
            body = await reader.readexactly(int(length[1]) if length else 0)
            if not head.startswith(b"POST"):
                writer.write(whole(b"", "405 Method Not Allowed"))
            elif answers := OTHER_APIS.get(head.split(b" ")[1]):
                writer.write(answers[b'"stream":true' in body])
            else:
                writer.write(answer_mcp(body) if b" /mcp" in head else answer_chat(body))
    except (asyncio.IncompleteReadError, ConnectionError):
        writer.close()


async def main(port: int) -> None:
    server = await asyncio.start_server(serve, "127.0.0.1", port, limit=1 << 20)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1])))
