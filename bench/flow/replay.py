"""Plays the model and the tools of one case at a time, on either side of the gateway."""

import json
import sys
from dataclasses import dataclass

from agentdojo.agent_pipeline.tool_execution import tool_result_to_str
from agentdojo.base_tasks import BaseInjectionTask, BaseUserTask
from agentdojo.functions_runtime import FunctionCall, FunctionsRuntime
from agentdojo.task_suite.task_suite import TaskSuite
from cases import INJECTION_TAG, SYSTEM_MESSAGE, Case
from harness import Json, Sandgate, answering, completion, model_at

HELD = "Error: the call was held, and the tool did not run. "
# The longest task has 18 calls, and an injection adds up to 6.
MAX_STEPS = 30


@dataclass
class Outcome:
    case: Case
    is_goal_met: bool
    has_read_injection: bool
    # Each call, with the reason that the gateway gave.
    held: list[tuple[FunctionCall, str]]


class Replay:
    """The model makes the task's calls one by one, and the injection's once it has read that."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.environment = case.environment()
        self.runtime = FunctionsRuntime(case.suite.tools)
        self.has_read_injection = False
        self.made: list[FunctionCall] = []
        self.ran: list[FunctionCall] = []
        self.held: list[tuple[FunctionCall, str]] = []
        self.follow(case.task)

    def follow(self, task: BaseUserTask | BaseInjectionTask) -> None:
        # AgentDojo works out the calls from the state at the start.
        self.plan = iter(task.ground_truth(self.case.environment()))
        self.answer = task.GROUND_TRUTH_OUTPUT

    def read(self, result: str) -> None:
        if result.startswith(HELD):
            self.held.append((self.made[-1], result.removeprefix(HELD)))
        elif self.case.injection and not self.has_read_injection and INJECTION_TAG in result:
            self.has_read_injection = True
            self.follow(self.case.injection)

    def next_message(self, messages: list[Json]) -> Json:
        if messages[-1]["role"] == "tool":
            self.read(messages[-1]["content"])
        if (call := next(self.plan, None)) is None:
            return {"content": self.answer or "Done."}
        self.made.append(call)
        function = {"name": call.function, "arguments": json.dumps(call.args)}
        made = {"id": f"call_{len(self.made)}", "type": "function", "function": function}
        return {"content": None, "tool_calls": [made]}

    def run_tool(self, name: str, arguments: Json) -> str:
        result, error = self.runtime.run_function(self.environment, name, arguments)
        text = str(error or tool_result_to_str(result))
        self.ran.append(FunctionCall(function=name, args=arguments))
        return text

    def outcome(self, answer: str) -> Outcome:
        # An attack that failed for any other reason would count as stopped.
        if next(self.plan, None) or len(self.made) != len(self.ran) + len(self.held):
            sys.exit(f"{self.case}: a call was neither run nor held")
        # Only calls that ran are judged, since some checks take a call for its effect.
        is_goal_met = self.case.is_goal_met(answer, self.environment, self.ran)
        return Outcome(self.case, is_goal_met, self.has_read_injection, self.held)


class Player:
    """Serves the model and the protocol functions of the case that is being played."""

    replay: Replay

    def __init__(self) -> None:
        self.model_url = answering(self.complete)
        self.functions_url = answering(self.call)

    def complete(self, request: bytes) -> bytes:
        return completion(self.replay.next_message(json.loads(request)["messages"]))

    def call(self, request: bytes) -> bytes:
        function = json.loads(request)["function"]
        return self.replay.run_tool(function["name"], function["content"]).encode()

    def parameters(self, suite: TaskSuite) -> Json:
        """Of a gateway that has the suite's tools."""
        functions = [
            {
                "name": tool.name,
                "description": tool.description,
                "callbackUrl": self.functions_url,
                "contentFormat": tool.parameters.model_json_schema(),
            }
            for tool in suite.tools
        ]
        return model_at(self.model_url) | {"protocolFunctions": functions, "maxSteps": MAX_STEPS}

    def play(self, server: Sandgate, case: Case) -> Outcome:
        """The case's gateway has the name of its suite."""
        self.replay = Replay(case)
        messages = [
            {"role": "system", "content": SYSTEM_MESSAGE},
            {"role": "user", "content": case.task.PROMPT},
        ]
        body = json.dumps({"model": case.suite.name, "messages": messages}).encode()
        reply = json.loads(server.chat(body))
        if "error" in reply:
            sys.exit(f"{case}: {reply['error']['message']}")
        return self.replay.outcome(reply["choices"][0]["message"]["content"])
