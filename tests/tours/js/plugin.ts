// All of the SDK in one component, with the templates, which the test puts beside it.

import * as sg from "sandgate";
import { engineTools } from "./engine.ts";
import stageTemplate from "./stage_template.js";
import toolTemplate from "./tool_template.js";
import typedTemplate from "./typed_template.ts";
import workerTemplate from "./worker_template.js";

interface Item {
  size: "small" | "large";
  /** How many. @integer @minimum 1 @default 1 */
  count?: number;
}

interface Order {
  items: Item[];
  /**
   * When it is
   * due.
   * @format date
   */
  day: string;
  to?: { town: string; floor?: number } | null;
  /** @default "box" */
  wrap?: "paper" | "box";
}

/**
 * Takes an order
 * of several items.
 * @title Order
 * @destructive false
 */
function order({ items, day }: Order) {
  const sizes = items.flatMap((it) => Array(it.count ?? 1).fill(it.size.toUpperCase()));
  const days = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".match(/\p{L}+/gu) ?? [];
  return { sizes, day: days[new Date(day).getUTCDay()] };
}

/** Posts to a URL. */
async function relay({ url, size = 0 }: { url: string; size?: number }) {
  const body = JSON.stringify({ padding: "x".repeat(size), word: "é" });
  const headers = { "content-type": "application/json" };
  const reply = await fetch(url, { method: "POST", headers, body });
  return { status: reply.status, kind: reply.headers.get("x-kind"), body: await reply.json() };
}

/** Uses each kind of state. */
async function remember() {
  sg.scratch.lock();
  sg.scratch.set("a", [1]);
  sg.storage.set("visits", (sg.storage.get("visits") ?? 0) + 1, 1);
  const make = () => sg.cache.getOrMake("first", 60, async () => sg.storage.get("visits"));
  const [first] = await Promise.all([make(), make()]);
  sg.cache.set("gone", 1, 60);
  sg.cache.delete("gone");
  return {
    scratch: sg.scratch.get("a"),
    visits: sg.storage.get("visits"),
    first,
    gone: sg.cache.get("gone") === undefined,
    user: sg.context().externalUserId,
    key: sg.config().apiKey,
  };
}

/** Asks models and collections. */
const consult = () => {
  const request = { messages: [{ role: "user", content: "Hello" }] };
  return {
    whole: sg.models.completeText("gateway", request),
    streamed: [...sg.models.completeStreaming({ capable: "image" }, request)].join(""),
    hits: sg.collections.search({ term: "tides" }),
  };
};

/** Looks for a tool, and calls it for each harbour. */
async function survey({ tool, harbours }: { tool: string; harbours: string[] }) {
  // The loop must wait for a timer and for calls together.
  const alarm = setTimeout(() => {}, 20_000);
  const all = await Promise.all(harbours.map((harbour) => sg.tools.call(tool, { harbour })));
  clearTimeout(alarm);
  return {
    all,
    closed: (await sg.tools.attempt(tool, { harbour: "Paris" })).error,
    listed: sg.tools.listAll().map((it) => it.name),
    found: sg.tools.search("high water").map((it) => it.name),
    schema: sg.tools.describe(tool)?.inputSchema,
    hidden: sg.tools.describe("send_mail") === undefined,
    count: sg.tools.sources()[0].tools,
  };
}

/** Gives its list back. */
function either(input: {
  numbers: number[] | string[];
  /** @integer */
  pair?: [number, number?];
}) {
  return input.numbers;
}

const draw = {
  description: "Returns an image.",
  inputSchema: { type: "object" },
  run: () => ["A dot.", new sg.Media("image/png", Uint8Array.of(137, 80, 78, 71))],
};

/** Gives a random number. */
function roll() {
  return Math.random();
}

/** Fails. */
function stumble({ how }: { how: string }) {
  console.log("about to stumble");
  if (how === "expected") throw new sg.PluginError("as expected");
  while (how === "spin") {}
  return innermost();
}

function innermost() {
  throw new TypeError("a slip");
}

class Everything extends stageTemplate.stage {
  held = "";

  beforeRound(conversation: sg.Conversation, round: number): sg.Verdict {
    const last = conversation.message(-1).content;
    if (last === "refuse") return sg.refuse(451, "no", "Not this.");
    if (last === "answer") return sg.answer(`round ${round}`);
    if (last === "wrong") return "proceed" as never;
    const passages = conversation.passages(0);
    conversation.setPassages(
      0,
      passages.map((it) => [it.slot, it.text.toUpperCase()]),
    );
    conversation.wrapText(0, "<", ">");
    const content = `${conversation.outline()[0].characters} ${conversation.measures()[0].role}`;
    conversation.push({ role: "user", content });
    conversation.remove([1]);
    conversation.setParameter("seed", conversation.parameter("seed") + 1);
    conversation.restrictTools(["b"]);
    return sg.askModel();
  }

  async callModel(conversation: sg.Conversation, reply: sg.Reply) {
    await new Promise((wake) => setTimeout(wake, 1));
    if (conversation.length > 1) return sg.delegate({ seed: 1 });
    reply.write("Looking.");
    reply.callTool("search", { for: "tides" });
  }

  onToolArguments(call: sg.ToolCall) {
    if (call.name === "pay") sg.approval.ask("It costs 5 €.");
    return call.name === "wipe" ? sg.block("never") : sg.rewrite({ ...call.arguments, b: 2 });
  }

  onToolResult(call: sg.ToolCall | undefined, result: sg.ToolResult) {
    if (!result.parts) return { error: `${call?.name}: ${result.error}` };
    if (!call) return { parts: [result.parts.join("").toUpperCase()] };
  }

  onOutput(text: string, last: boolean) {
    this.held += text;
    if (this.held.includes("secret")) return sg.refuse(400, "leak", "No.");
    return last ? this.held : "";
  }
}

function worker(event: sg.Event) {
  if (event.name !== "tool.called") return workerTemplate.worker(event);
  if (event.data.toolName === "pay") return sg.approval.ask("It cannot be undone.");
  return sg.act({ type: "tool.called.response", data: { result: event.data.toolName } });
}

const typed = typedTemplate.tools.count_letter;
const tools = { typed, order, relay, remember, consult, survey, either, draw, roll, stumble };

export default sg.plugin({
  tools: { ...toolTemplate.tools, ...tools, ...engineTools },
  stage: Everything,
  worker,
});
