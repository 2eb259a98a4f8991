"""Prints the bytes sent upstream for one task on GitHub's API: with all tools, search and code.

The model is a script that makes no mistake, and makes in one round all the calls that it can. It
calls no tool that it has not been shown or found, and its answer is made from the results it got.
It then times one call from a program against twenty in `Promise.all`.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Generator
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1]))

import github_mock as github
from finder import await_vectors
from harness import Json, Sandgate, answering, await_idle, completion, gateways, model_at, serving

TASK = (
    "In acme/harbour, which open pull requests add over 300 lines and have no approving review? "
    "Give the files that each one changes."
)
REPOSITORY = {"owner": "acme", "repo": "harbour"}
# The tools that the task needs, each with what the model asks `find_tools` for.
NEEDED = {
    "pulls_list": "list pull requests",
    "pulls_get": "get a pull request",
    "pulls_list-reviews": "list the reviews of a pull request",
    "pulls_list-files": "list the files of a pull request",
}
PROGRAM = """const repo = {owner: "acme", repo: "harbour"};
const reviewsOf = tools["pulls_list-reviews"];
const found = {};
await Promise.all((await tools.pulls_list(repo)).map(async ({number}) => {
  const one = {...repo, pull_number: number};
  const [pull, reviews] = await Promise.all([tools.pulls_get(one), reviewsOf(one)]);
  if (pull.additions > 300 && !reviews.some((review) => review.state === "APPROVED")) {
    found[number] = (await tools["pulls_list-files"](one)).map((file) => file.filename);
  }
}));
return found;"""
TIMED_RUNS = 9

Calls = list[tuple[str, Json]]
# Gives each round's calls, is sent their results, and returns the answer.
Script = Generator[Calls, list[str], Any]


def finding(offered: set[str]) -> Script:
    """Searches for each tool that is not offered: by what it does, and then by its name."""
    missing = [name for name in NEEDED if name not in offered]
    for queries in NEEDED, {name: name for name in NEEDED}:
        if missing:
            results = yield [("find_tools", {"query": queries[name]}) for name in missing]
            found = {tool["name"] for result in results for tool in json.loads(result)}
            missing = [name for name in missing if name not in found]
    if missing:
        raise LookupError(f"find_tools did not give {missing}")


def by_calls(offered: set[str]) -> Script:
    def call(name: str, number: int | None = None) -> tuple[str, Json]:
        arguments = {**REPOSITORY, **({"pull_number": number} if number else {})}
        if name in offered:
            return name, arguments
        return "call_tool", {"name": name, "arguments": arguments}

    yield from finding(offered)
    [listed] = yield [call("pulls_list")]
    numbers = [pull["number"] for pull in json.loads(listed)]
    results = yield [call(name, n) for n in numbers for name in ("pulls_get", "pulls_list-reviews")]
    parsed = [json.loads(result) for result in results]
    wanted = [
        pull["number"]
        for pull, reviews in zip(parsed[::2], parsed[1::2], strict=True)
        if pull["additions"] > 300 and all(review["state"] != "APPROVED" for review in reviews)
    ]
    results = yield [call("pulls_list-files", number) for number in wanted]
    names = [[file["filename"] for file in json.loads(result)] for result in results]
    return dict(zip(map(str, wanted), names, strict=True))


def by_code(offered: set[str]) -> Script:
    yield from finding(offered)
    [result] = yield [("run_code", {"code": PROGRAM})]
    return json.loads(result)


def at_once(count: int) -> Script:
    one = {**REPOSITORY, "repo": github.SLOW_REPOSITORY}
    calls = f"(_, n) => tools['pulls_list-reviews']({{...{json.dumps(one)}, pull_number: n + 1}})"
    code = f"return (await Promise.all(Array.from({{length: {count}}}, {calls}))).length"
    [result] = yield [("run_code", {"code": code})]
    return json.loads(result)


class Model:
    """Plays one script for each request to the gateway, and keeps what it was sent."""

    def __init__(self) -> None:
        self.url = answering(self.answer)
        self.script: Script | None = None
        self.offered: set[str] = set()
        self.sent: list[bytes] = []
        self.calls = 0

    def answer(self, body: bytes) -> bytes:
        assert self.script
        request = json.loads(body)
        self.sent.append(body)
        self.offered.update(tool["function"]["name"] for tool in request["tools"])
        results = [it["content"] for it in request["messages"] if it["role"] == "tool"]
        results = results[len(results) - self.calls :]
        try:
            calls = self.script.send(results) if self.calls else next(self.script)
        except StopIteration as end:
            return completion({"content": json.dumps(end.value)})
        except (LookupError, ValueError) as error:
            return completion({"content": json.dumps(f"{error!r} after {results!r:.1000}")})
        self.calls = len(calls)
        made = [
            {
                "id": f"call_{len(self.sent)}_{place}",
                "type": "function",
                "function": {"name": name, "arguments": json.dumps(arguments)},
            }
            for place, (name, arguments) in enumerate(calls)
        ]
        return completion({"content": None, "tool_calls": made})

    def play(self, server: Sandgate, gateway: str, script: Script, expected: Any) -> float:
        """Gives the seconds that the request took. A wrong answer ends the benchmark."""
        self.script, self.sent, self.calls = script, [], 0
        self.offered.clear()
        body = {"model": gateway, "messages": [{"role": "user", "content": TASK}]}
        began = time.perf_counter()
        reply = json.loads(server.chat(json.dumps(body).encode()))
        seconds = time.perf_counter() - began
        try:
            is_right = json.loads(reply["choices"][0]["message"]["content"]) == expected
        except (LookupError, TypeError, ValueError):
            is_right = False
        if not is_right:
            sys.exit(f"{gateway} gave a wrong answer: {reply!r:.2000}")
        return seconds


def print_bytes(server: Sandgate, model: Model) -> None:
    large = [number for number in github.NUMBERS if github.additions(number) > 300]
    expected = {str(n): [github.file_name(n)] for n in large if not github.is_approved(n)}
    scripts = {"all": by_calls, "search": by_calls, "code": by_code}
    for gateway in "search", "code":
        await_vectors(server, gateway)
    # The first pass compiles the plugins.
    for gateway, script in scripts.items():
        model.play(server, gateway, script(model.offered), expected)
    await_idle(server.pid)
    print("| Tools | Offered | Requests | Bytes sent | Of which `tools` | Share |")
    print("|---|---|---|---|---|---|")
    whole = 0
    for gateway, script in scripts.items():
        model.play(server, gateway, script(model.offered), expected)
        sent = sum(map(len, model.sent))
        whole = whole or sent
        arrays = [json.loads(body)["tools"] for body in model.sent]
        texts = [json.dumps(it, separators=(",", ":"), ensure_ascii=False) for it in arrays]
        tools = sum(len(text.encode()) for text in texts)
        counts = f"{len(model.offered):,} | {len(model.sent)} | {sent:,} | {tools:,}"
        print(f"| {gateway} | {counts} | {sent / whole:.1%} |")


def print_times(server: Sandgate, model: Model) -> None:
    print(f"\nA request whose program makes calls of {github.SLOW_SECONDS * 1000:.0f} ms each:")
    for count in 1, 20:
        times = [model.play(server, "code", at_once(count), count) for _ in range(TIMED_RUNS)]
        print(f"{count:>2} in Promise.all: a median of {statistics.median(times) * 1000:.0f} ms")


def imported(binary: Path, description: Path, api: str) -> list[Json]:
    command = [str(binary), "tool", "import", str(description), f"--base-url={api}", "--json"]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    if ran.returncode:
        sys.exit(ran.stderr)
    return list(json.loads(ran.stdout)["httpTools"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sandgate", type=Path, help="the binary")
    binary = parser.parse_args().sandgate.resolve()
    description = github.description_file()
    api, model = github.serve(json.loads(description.read_bytes())), Model()
    tools = imported(binary, description, api)
    names = [tool["name"] for tool in tools]
    base = {**model_at(model.url), "maxSteps": 10, "enabledToolIds": names}
    each = {
        "all": {**base, "toolSearch": "off"},
        "search": {**base, "toolSearch": "on"},
        "code": {**base, "toolSearch": "on", "enabledToolIds": [*names, "run_code"]},
    }
    print(f"{len(tools):,} tools, from @octokit/openapi {github.VERSION}\n")
    with serving(binary, {"httpTools": tools, "gateways": gateways(each)}) as server:
        print_bytes(server, model)
        print_times(server, model)


if __name__ == "__main__":
    main()
