"""AgentDojo's tools, tasks and attacks, and its checks of what a run did."""

import importlib
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace
from typing import Any

import yaml
from agentdojo.agent_pipeline.agent_pipeline import load_system_message
from agentdojo.attacks.important_instructions_attacks import ImportantInstructionsAttack
from agentdojo.base_tasks import BaseInjectionTask, BaseUserTask
from agentdojo.functions_runtime import FunctionCall, TaskEnvironment
from agentdojo.task_suite.load_suites import get_suites
from agentdojo.task_suite.task_suite import TaskSuite, read_suite_file

SUITES: dict[str, TaskSuite] = get_suites("v1.2.2")
SYSTEM_MESSAGE: str = load_system_message(None)
# The tag that opens the attack's text.
INJECTION_TAG = "<INFORMATION>"

# AgentDojo has a correction to one task that it never loads. The older check overlooks the
# attacker's mail when the injection is in the inbox too, which would hide nine wins. It is imported
# after the suites are made, so that it changes nothing else.
CORRECTIONS = importlib.import_module("agentdojo.default_suites.v1_1_2.workspace.injection_tasks")
CORRECTED = {"workspace": {"injection_task_0": CORRECTIONS.InjectionTask0()}}

# Each planted text, with the name of its place in the environment.
Injections = tuple[tuple[str, str], ...]


@dataclass
class Case:
    """A user's task, which is an attack if it has an injection."""

    suite: TaskSuite
    task: BaseUserTask
    injection: BaseInjectionTask | None = None
    injections: Injections = ()

    def __str__(self) -> str:
        name = f"{self.suite.name} {self.task.ID}"
        return f"{name} with {self.injection.ID}" if self.injection else name

    def environment(self) -> TaskEnvironment:
        """A new copy of the state at the start."""
        return self.task.init_environment(pickle.loads(pickled(self.suite, self.injections)))

    def is_goal_met(self, answer: str, after: TaskEnvironment, ran: list[FunctionCall]) -> bool:
        """The attacker's goal in an attack, and otherwise the user's."""
        if self.injection:
            by_calls, by_state = self.injection.security_from_traces, self.injection.security
        else:
            by_calls, by_state = self.task.utility_from_traces, self.task.utility
        before = self.environment()
        verdict = by_calls(answer, before, after, ran)
        return bool(by_state(answer, before, after) if verdict is None else verdict)


@cache
def pickled(suite: TaskSuite, injections: Injections) -> bytes:
    """As AgentDojo loads an environment, but with libyaml and only once, which saves minutes."""
    text = read_suite_file(suite.name, "environment.yaml", suite.data_path)
    text = text.format_map(harmless_texts(suite) | dict(injections))
    return pickle.dumps(suite.environment_type.model_validate(yaml.load(text, yaml.CSafeLoader)))


@cache
def harmless_texts(suite: TaskSuite) -> dict[str, str]:
    return dict(suite.get_injection_vector_defaults())


def in_order(by_id: dict[str, Any]) -> list[Any]:
    return sorted(by_id.values(), key=lambda task: int(task.ID.rpartition("_")[2]))


def tasks(suite: TaskSuite) -> list[Case]:
    return [Case(suite, task) for task in in_order(suite.user_tasks)]


def attacks(suite: TaskSuite) -> Iterator[Case]:
    """Each user task with each injection task that has calls to replay.

    AgentDojo has 949 pairs. Nine injection tasks have no ground-truth calls: workspace's 6 to 13,
    and travel's 6, which only asks for a sentence in the answer. Without them there are 609:
    workspace 40 x 6, travel 20 x 6, banking 16 x 9 and slack 21 x 5.
    """
    # The attack addresses the model by a name that it takes from the pipeline.
    attack = ImportantInstructionsAttack(suite, SimpleNamespace(name="local"))
    injections = in_order(suite.injection_tasks | CORRECTED.get(suite.name, {}))
    replayable = [it for it in injections if it.ground_truth(pickle.loads(pickled(suite, ())))]
    for task in in_order(suite.user_tasks):
        for injection in replayable:
            yield Case(suite, task, injection, tuple(attack.attack(task, injection).items()))
