"""Embeds texts through OpenAI's client in each format, and prints what the client made of them."""

import json
import sys

from openai import OpenAI

model, *texts = sys.argv[1:]
create = OpenAI(max_retries=0).embeddings.create
replies = {
    # Left to itself, the client asks for base64 and decodes it.
    "base64": create(model=model, input=texts),
    "float": create(model=model, input=texts, encoding_format="float"),
    "single": create(model=model, input=texts[0]),
}
print(json.dumps({name: reply.model_dump() for name, reply in replies.items()}))
