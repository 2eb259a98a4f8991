"""Streams one question through OpenAI's client, and prints what the client made of the reply."""

import json
import sys

from openai import OpenAI

pieces, tools = 0, None
with OpenAI(max_retries=0).chat.completions.stream(
    model="assistant",
    messages=[{"role": "user", "content": sys.argv[1]}],
    stream_options={"include_usage": True},
) as stream:
    for event in stream:
        if event.type == "content.delta":
            pieces += 1
        elif event.type == "chunk" and hasattr(event.chunk, "inferada"):
            tools = event.chunk.inferada["tools"]
    completion = stream.get_final_completion()

choice = completion.choices[0]
seen = {
    "content": choice.message.content,
    "tool_calls": choice.message.model_dump()["tool_calls"],
    "finish_reason": choice.finish_reason,
    "total_tokens": completion.usage.total_tokens,
    "pieces": pieces,
    "tools": tools,
}
print(json.dumps(seen))
