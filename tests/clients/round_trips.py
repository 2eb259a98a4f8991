"""Takes one client through two streamed conversations with each gateway that is named.

The first uses the gateway's tools, and the second a tool of the client's own. Each gateway gets a
line of JSON with what the client made of them.
"""

import asyncio
import json
import sys

import pydantic

client_name, origin, key, *models = sys.argv[1:]
QUESTION = {"role": "user", "content": "When?"}


def tide(bay: int) -> str:
    """Gives the time of high water in a bay."""
    return f"06:10 in bay {bay}"


class Tide(pydantic.BaseModel):
    bay: int


def openai_client():
    from openai import OpenAI

    return OpenAI(base_url=f"{origin}/v1", api_key=key, max_retries=0)


def chat(model):
    from openai import pydantic_function_tool

    def ask(messages, **more):
        options = {"model": model, "stream_options": {"include_usage": True}, **more}
        with openai_client().chat.completions.stream(messages=messages, **options) as stream:
            text = "".join(event.delta for event in stream if event.type == "content.delta")
            return text, stream.get_final_completion()

    streamed, served = ask([QUESTION])
    tools = [pydantic_function_tool(Tide, name="tide")]
    message = ask([QUESTION], tools=tools)[1].choices[0].message
    (call,) = message.tool_calls
    result = tide(call.function.parsed_arguments.bay)
    answer = {"role": "tool", "tool_call_id": call.id, "content": result}
    own, _ = ask([QUESTION, message, answer], tools=tools)
    return served.choices[0].message.content, streamed, served.usage.total_tokens, own


def responses(model):
    from openai import pydantic_function_tool
    from openai.types.responses import Response

    api = openai_client().responses

    def ask(**options):
        with api.stream(model=model, **options) as stream:
            text = "".join(it.delta for it in stream if it.type == "response.output_text.delta")
            return text, stream.get_final_response()

    streamed, served = ask(input="When?")
    tools = [pydantic_function_tool(Tide, name="tide")]
    _, called = ask(input=[QUESTION], tools=tools)
    (call,) = (item for item in called.output if item.type == "function_call")
    result = tide(call.parsed_arguments.bay)
    answer = {"type": "function_call_output", "call_id": call.call_id, "output": result}
    own, last = ask(input=[answer], previous_response_id=called.id, tools=tools)
    for response in (served, called, last):
        Response.model_validate_json(api.with_raw_response.retrieve(response.id).content)
        api.delete(response.id)
    return served.output_text, streamed, served.usage.total_tokens, own


def agents(model):
    from agents import Agent, OpenAIResponsesModel, Runner, function_tool, set_tracing_disabled
    from openai import AsyncOpenAI

    set_tracing_disabled(True)

    async def ask(tools):
        async with AsyncOpenAI(base_url=f"{origin}/v1", api_key=key, max_retries=0) as client:
            agent = Agent("pilot", model=OpenAIResponsesModel(model, client), tools=tools)
            run, text = Runner.run_streamed(agent, "When?"), ""
            async for event in run.stream_events():
                is_raw = event.type == "raw_response_event"
                if is_raw and event.data.type == "response.output_text.delta":
                    text += event.data.delta
            return text, run

    streamed, served = asyncio.run(ask([]))
    _, own = asyncio.run(ask([function_tool(tide)]))
    tokens = served.context_wrapper.usage.total_tokens
    return served.final_output, streamed, tokens, own.final_output


def messages(model):
    from anthropic import Anthropic, beta_tool
    from anthropic.types import Message

    client = Anthropic(base_url=origin, api_key=key, max_retries=0)
    options = {"model": model, "max_tokens": 100, "messages": [QUESTION]}
    with client.messages.stream(**options) as stream:
        streamed, served = "".join(stream.text_stream), stream.get_final_message()
    Message.model_validate(served.to_dict())
    runner = client.beta.messages.tool_runner(tools=[beta_tool(tide)], stream=True, **options)
    own = runner.until_done()
    tokens = served.usage.input_tokens + served.usage.output_tokens
    return served.content[0].text, streamed, tokens, own.content[0].text


CLIENTS = {client.__name__: client for client in (chat, responses, agents, messages)}
for gateway in models:
    seen = CLIENTS[client_name](gateway)
    print(json.dumps(dict(zip(["served", "streamed", "tokens", "own"], seen, strict=True))))
