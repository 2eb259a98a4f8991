"""The same answer as a Messages or a Responses upstream gives it."""

import json
from typing import Any

Json = dict[str, Any]


def message(text: str) -> Json:
    usage = {"input_tokens": 31, "cache_read_input_tokens": 0, "output_tokens": 4}
    fields = {"id": "msg_bench", "type": "message", "role": "assistant", "model": "instant"}
    content = [{"type": "text", "text": text}]
    return {**fields, "content": content, "stop_reason": "end_turn", "usage": usage}


def message_events(piece: str, pieces: int) -> list[Json]:
    start: Json = {**message(""), "content": [], "stop_reason": None}
    delta = {"type": "text_delta", "text": piece}
    return [
        {"type": "message_start", "message": start},
        {"type": "content_block_start", "index": 0, "content_block": {"type": "text", "text": ""}},
        *[{"type": "content_block_delta", "index": 0, "delta": delta}] * pieces,
        {"type": "content_block_stop", "index": 0},
        {"type": "message_delta", "delta": {"stop_reason": "end_turn"}, "usage": start["usage"]},
        {"type": "message_stop"},
    ]


def response(text: str) -> Json:
    part = {"type": "output_text", "text": text, "annotations": []}
    item = {"id": "msg_bench", "type": "message", "role": "assistant", "content": [part]}
    usage = {"input_tokens": 31, "output_tokens": 4, "total_tokens": 35}
    fields = {"id": "resp_bench", "object": "response", "model": "instant", "status": "completed"}
    return {**fields, "output": [item], "usage": usage}


def response_events(piece: str, pieces: int) -> list[Json]:
    whole = response(piece * pieces)
    item = whole["output"][0]
    place = {"item_id": item["id"], "output_index": 0, "content_index": 0}
    events: list[tuple[str, Json]] = [
        ("created", {"response": {**whole, "status": "in_progress", "output": []}}),
        ("output_item.added", {"output_index": 0, "item": {**item, "content": []}}),
        ("content_part.added", {**place, "part": {"type": "output_text", "text": ""}}),
        *[("output_text.delta", {**place, "delta": piece, "logprobs": []})] * pieces,
        ("output_text.done", {**place, "text": piece * pieces}),
        ("content_part.done", {**place, "part": item["content"][0]}),
        ("output_item.done", {"output_index": 0, "item": item}),
        ("completed", {"response": whole}),
    ]
    return [
        {"type": f"response.{name}", "sequence_number": number, **fields}
        for number, (name, fields) in enumerate(events)
    ]


def framed(events: list[Json]) -> list[bytes]:
    return [f"event: {event['type']}\ndata: {json.dumps(event)}\n\n".encode() for event in events]
