"""All of the SDK in one component, with the three templates, which the test puts beside it."""

import random
from dataclasses import dataclass
from datetime import date, datetime
from enum import Enum
from typing import Annotated, Literal, NotRequired, TypedDict

import sandgate as sg
import stage_template
import tool_template
import worker_template


class Size(Enum):
    SMALL = "small"
    LARGE = "large"


@dataclass
class Item:
    size: Size
    count: Annotated[int, "How many.", {"minimum": 1}] = 1


class Address(TypedDict):
    town: str
    floor: NotRequired[int]


@sg.tool(title="Order", destructive=False)
def order(
    items: list[Item], day: date, to: Address | None = None, wrap: Literal["paper", "box"] = "box"
):
    """Takes an order
    of several items.

    Args:
        day: When it is
            due.
    """
    weekday = datetime.strptime(day.isoformat(), "%Y-%m-%d").strftime("%A")
    return {"sizes": [it.size.name for it in items for _ in range(it.count)], "day": weekday}


def relay(url: str, size: int = 0):
    """Posts to a URL."""
    reply = sg.http.post(url, json={"padding": "x" * size, "word": "é"}, timeout=20)
    return {"status": reply.status, "kind": reply.headers["x-kind"], "body": reply.json()}


def remember():
    """Uses each kind of state."""
    sg.scratch.lock()
    sg.scratch.set("a", [1])
    sg.storage.set("visits", (sg.storage.get("visits") or 0) + 1, 1)
    first = sg.cache.get_or_make("first", 60, lambda: sg.storage.get("visits"))
    sg.cache.set("gone", 1, 60)
    sg.cache.delete("gone")
    return {
        "scratch": sg.scratch.get("a"),
        "visits": sg.storage.get("visits"),
        "first": first,
        "gone": sg.cache.get("gone") is None,
        "user": sg.context().external_user_id,
        "key": sg.config()["apiKey"],
    }


def consult():
    """Asks models and collections."""
    request = {"messages": [{"role": "user", "content": "Hello"}]}
    return {
        "whole": sg.models.complete_text("gateway", request),
        "streamed": "".join(sg.models.complete_streaming(sg.models.Capable("image"), request)),
        "hits": sg.collections.search({"term": "tides"}),
    }


def survey(tool: str, harbours: list[str]):
    """Looks for a tool, and calls it for each harbour."""
    return {
        "all": sg.tools.call_all((tool, {"harbour": harbour}) for harbour in harbours),
        "closed": sg.tools.attempt(tool, {"harbour": "Paris"}).error,
        "listed": [it.name for it in sg.tools.list_all()],
        "found": [it.name for it in sg.tools.search("high water")],
        "schema": sg.tools.describe(tool).input_schema,
        "hidden": sg.tools.describe("send_mail") is None,
        "count": sg.tools.sources()[0].tools,
    }


def either(numbers: list[int] | list[float] | list[str]):
    """Gives its list back."""
    return numbers


def draw():
    """Returns an image."""
    return ["A dot.", sg.Image("image/png", b"\x89PNG")]


def roll():
    """Gives a random number."""
    return random.random()


def stumble(how: str):
    """Fails."""
    print("about to stumble")
    if how == "expected":
        raise sg.Error("as expected")
    while how == "spin":
        pass
    return innermost()


def innermost():
    raise TypeError("a slip")


class Everything(stage_template.plugin.stage):
    held = ""

    def before_round(self, conversation, number):
        last = conversation.message(-1)["content"]
        if last == "refuse":
            return sg.Refusal(451, "no", "Not this.")
        if last == "answer":
            return sg.Answer(f"round {number}")
        if last == "wrong":
            return "proceed"
        conversation.set_passages(0, {it.slot: it.text.upper() for it in conversation.passages(0)})
        conversation.wrap_text(0, "<", ">")
        sizes = [conversation.outline()[0].characters, conversation.measures()[0].role]
        conversation.append({"role": "user", "content": f"{sizes[0]} {sizes[1]}"})
        conversation.remove([1])
        conversation.set_parameter("seed", conversation.parameter("seed") + 1)
        conversation.restrict_tools(["b"])
        return sg.AskModel()

    def call_model(self, conversation, reply):
        if len(conversation) > 1:
            return sg.Delegate({"seed": 1})
        reply.write("Looking.")
        reply.call_tool("search", {"for": "tides"})

    def on_tool_arguments(self, call):
        if call.name == "pay":
            sg.approval.ask("It costs 5 €.")
        return sg.Block("never") if call.name == "wipe" else sg.Rewrite(call.arguments | {"b": 2})

    def on_tool_result(self, call, result):
        if result.error:
            return sg.ToolResult(error=f"{call.name}: {result.error}")
        return None if call else sg.ToolResult([result.text.upper()])

    def on_output(self, text, last):
        self.held += text
        if "secret" in self.held:
            return sg.Refusal(400, "leak", "No.")
        return self.held if last else ""


def worker(event):
    if event.data.get("toolName") == "pay":
        return sg.approval.ask("It cannot be undone.")
    if event.name == "tool.called":
        return sg.Act({"type": "tool.called.response", "data": {"result": event.data["toolName"]}})
    return worker_template.plugin.worker(event)


tools = [tool_template.count_letter, order, relay, remember, consult, either, draw, roll, stumble]
plugin = sg.Plugin(tools=[*tools, survey], stage=Everything, worker=worker)
