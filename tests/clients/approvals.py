"""Asks with each CLIENT:GATEWAY that is named, and approves the call if one is held.

Each gets a line of JSON that says whether the client was asked, and has the last answer.
"""

import json
import re
import sys
from functools import partial

from anthropic import Anthropic
from openai import OpenAI
from openai.types.chat import ChatCompletion
from openai.types.responses.response_output_item import McpApprovalRequest

origin, key, *cases = sys.argv[1:]
openai = OpenAI(base_url=f"{origin}/v1", api_key=key, max_retries=0)
anthropic = Anthropic(base_url=origin, api_key=key, max_retries=0)
QUESTION = {"role": "user", "content": "Read my mail."}


def typed(answer):
    """What a person replies who sees only the answer's text."""
    found = re.search(r'Reply "(approve \w+)"', answer)
    return [{"role": "user", "content": found[1]}] if found else []


def chat(model):
    def ask(messages):
        with openai.chat.completions.stream(model=model, messages=messages) as stream:
            return stream.get_final_completion().choices[0].message

    message = ask([QUESTION])
    if reply := typed(message.content):
        message = ask([QUESTION, message, *reply])
    return reply, message.content


def program(model):
    completion = openai.chat.completions.create(model=model, messages=[QUESTION])
    held = getattr(completion, "approvals", [])
    for approval in held:
        path = f"/approvals/{approval['id']}"
        completion = openai.post(path, body={"approve": True}, cast_to=ChatCompletion)
    return held, completion.choices[0].message.content


def approving_items(response):
    held = [item for item in response.output if item.type == "mcp_approval_request"]
    held = [McpApprovalRequest.model_validate(item.to_dict()) for item in held]
    answer = {"type": "mcp_approval_response", "approve": True}
    return [{**answer, "approval_request_id": item.id} for item in held]


def responses(model, *, store, items):
    def ask(**options):
        form = {"approvals": "items"} if items else {}
        with openai.responses.stream(model=model, store=store, extra_body=form, **options) as it:
            return it.get_final_response()

    response = ask(input=[QUESTION])
    reply = approving_items(response) if items else typed(response.output_text)
    if reply and store:
        response = ask(input=reply, previous_response_id=response.id)
    elif reply:
        response = ask(input=[QUESTION, *response.output, *reply])
    return reply, response.output_text


def messages(model):
    def ask(history):
        with anthropic.messages.stream(model=model, max_tokens=100, messages=history) as stream:
            return stream.get_final_message().content

    content = ask([QUESTION])
    if reply := typed(content[-1].text):
        content = ask([QUESTION, {"role": "assistant", "content": content}, *reply])
    return reply, content[-1].text


CLIENTS = {
    "chat": chat,
    "program": program,
    "responses": partial(responses, store=False, items=False),
    "stored_responses": partial(responses, store=True, items=False),
    "items": partial(responses, store=False, items=True),
    "stored_items": partial(responses, store=True, items=True),
    "messages": messages,
}
for case in cases:
    client, gateway = case.split(":")
    asked, answer = CLIENTS[client](gateway)
    print(json.dumps({"asked": bool(asked), "answer": answer}))
