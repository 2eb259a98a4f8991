"""How often `find_tools` gives the right tool among its five, on the ToolE data set.

ToolE is from "MetaTool Benchmark for Large Language Models" (Huang and others). Each of its queries
is labelled with one of 199 tools.
"""

import csv
import hashlib
import io
import json
import math
import os
import random
import re
import sys
import tempfile
import urllib.request
from pathlib import Path

from finder import await_vectors, find, http_tool
from harness import Json, Sandgate, gateways, model_at, serving

TARGET = 0.78
COMMIT = "35e81bb7576826e980c80fed8f8c0a2b4a1e6fbb"
SOURCE = f"https://raw.githubusercontent.com/HowieHwong/MetaTool/{COMMIT}"
TOOLS, QUERIES = "dataset/plugin_des.json", "dataset/data/all_clean_data.csv"
DIGESTS = {
    TOOLS: "c446ade5acfb8e16c477124250665021e63b11bf6cb232db04fc9ba6bed0389a",
    QUERIES: "cf2eb0474396677530931def51012da4e88f9f34f655332f04177b2054101baf",
}
# Neither the model nor a tool is ever called.
NOWHERE = "http://unused.invalid"


def read(name: str, folder: Path | None) -> str:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sandgate/toole"
    path = (folder or cache) / name
    if folder is None and not path.exists():
        try:
            with urllib.request.urlopen(f"{SOURCE}/{name}", timeout=60) as reply:
                fetched = reply.read()
        except OSError as error:
            sys.exit(f"ToolE could not be fetched ({error}). Give a checkout of it with --data.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(fetched)
    if not path.exists() or hashlib.sha256(path.read_bytes()).hexdigest() != DIGESTS[name]:
        sys.exit(f"{path} is missing, or is not the file of commit {COMMIT}.")
    return path.read_bytes().decode()


def portable(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)


def settings(descriptions: dict[str, str]) -> Json:
    # A configuration file would read `${` as the start of a variable.
    tools = [
        http_tool(portable(name), text.replace("${", "$${"), NOWHERE)
        for name, text in descriptions.items()
    ]
    names = [tool["name"] for tool in tools]
    parameters = model_at(NOWHERE) | {"enabledToolIds": names, "toolSearch": "on"}
    return {"httpTools": tools, "gateways": gateways({"toole": parameters})}


def report(server: Sandgate, ranking: str, queries: list[list[str]]) -> float:
    hits = sum(portable(tool) in find(server, "toole", query) for query, tool in queries)
    recall = hits / len(queries)
    margin = 1.96 * math.sqrt(recall * (1 - recall) / len(queries))
    print(f"Recall at 5 by {ranking}: {recall:.3f} ± {margin:.3f}", flush=True)
    return recall


def measure(binary: str, folder: Path | None, sample: int | None, seed: int) -> bool:
    descriptions = json.loads(read(TOOLS, folder))
    queries = list(csv.reader(io.StringIO(read(QUERIES, folder), newline="")))[1:]
    if sample is not None and sample < len(queries):
        queries = random.Random(seed).sample(queries, sample)
    print(f"ToolE: {len(descriptions)} tools and {len(queries):,} queries; the target is {TARGET}")
    with tempfile.TemporaryDirectory() as empty:
        no_model = {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": empty, "RUST_LOG": "error"}
        with serving(binary, settings(descriptions), environment=no_model) as server:
            report(server, "words alone", queries)
    with serving(binary, settings(descriptions), environment={"RUST_LOG": "warn"}) as server:
        await_vectors(server, "toole")
        return report(server, "meaning and words", queries) >= TARGET
