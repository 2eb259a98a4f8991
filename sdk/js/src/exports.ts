/** The interfaces that the component exports. Each passes on to the author's plugin. */

import { Conversation, type Raw, Reply } from "./conversation.ts";
import { PluginError } from "./errors.ts";
import { log } from "./host.ts";
import { intoParts, lift, lower, type WitPart } from "./parts.ts";
import type { Plugin } from "./plugin.ts";
import type { Stage, ToolCall } from "./stage.ts";
import { type Definition, functionSet } from "./tool.ts";
import { type Json, parseOptional } from "./values.ts";

type WitCall = { name: string; arguments: string };
type WitResult = { tag: "ok"; val: WitPart[] } | { tag: "err"; val: string };

const PROCEED = { tag: "proceed" };
const VERDICTS = ["answer", "refuse", "ask-model"];

/** Logs where an unexpected exception came from, and returns the message to pass on. */
function report(error: unknown): string {
  if (error instanceof PluginError) return error.message;
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  // The other frames are of jco's bindings.
  const frames = stack.split("\n").filter((frame) => frame.includes("bundle.js"));
  log.error([String(error), ...frames.map((frame) => `  at ${frame}`)].join("\n"));
  return String(error);
}

/** jco makes a thrown string the export's error, and traps on an `Error`. */
function exported<Values extends unknown[]>(run: (...values: Values) => Promise<unknown>) {
  return (...values: Values) => run(...values).catch((error) => Promise.reject(report(error)));
}

function oneOf(hook: string, returned: Json, tags: string[], otherwise?: object) {
  if (otherwise && (returned === undefined || returned === null)) return otherwise;
  if (tags.includes(returned?.tag)) return returned;
  const allowed = tags.map((tag) => `${tag.replace("-m", "M")}()`).join(", ");
  throw new PluginError(`\`${hook}\` may return ${otherwise ? "nothing" : "text"}, ${allowed}`);
}

export function toolExport(plugin: Plugin, derived: Definition[]) {
  const set = plugin.toolSet ?? functionSet(plugin.tools ?? {}, derived);
  return {
    listTools: exported(async () => {
      const { tools, validSeconds, warnings = [] } = await set.list();
      const written = tools.map((tool) => ({
        name: tool.name,
        description: tool.description,
        inputSchema: JSON.stringify(tool.inputSchema),
        annotations: JSON.stringify(tool.annotations),
        data: JSON.stringify(tool.data),
      }));
      return { tools: written, validSeconds, warnings };
    }),
    // jco does not see through the alias `tool-result`, so this returns its error.
    async call(name: string, input: string, data?: string): Promise<WitResult> {
      try {
        const call = { name, arguments: JSON.parse(input), data: parseOptional(data) };
        return { tag: "ok", val: intoParts(await set.call(call)).map(lower) };
      } catch (error) {
        return { tag: "err", val: report(error) };
      }
    },
  };
}

function toolCall({ name, arguments: argumentsText }: WitCall): ToolCall {
  try {
    return { name, argumentsText, arguments: JSON.parse(argumentsText.trim() || "{}") };
  } catch {
    return { name, argumentsText, arguments: undefined };
  }
}

export function stageExport(Authors: new () => Required<Stage>) {
  let filtering: Required<Stage> | undefined;
  return {
    onRequest: exported(async (raw: Raw) => {
      const returned = await new Authors().onRequest(new Conversation(raw));
      return oneOf("onRequest", returned, VERDICTS, PROCEED);
    }),
    beforeRound: exported(async (raw: Raw, round: number) => {
      const returned = await new Authors().beforeRound(new Conversation(raw), round);
      return oneOf("beforeRound", returned, VERDICTS, PROCEED);
    }),
    callModel: exported(async (raw: Raw, reply: Raw) => {
      const returned = await new Authors().callModel(new Conversation(raw), new Reply(reply));
      return oneOf("callModel", returned, ["delegate"], { tag: "replied" });
    }),
    onToolArguments: exported(async (call: WitCall) => {
      const returned = await new Authors().onToolArguments(toolCall(call));
      return oneOf("onToolArguments", returned, ["rewrite", "block"], PROCEED);
    }),
    onToolResult: exported(async (call: WitCall | undefined, outcome: WitResult) => {
      const given = outcome.tag === "ok" ? { parts: outcome.val.map(lift) } : { error: outcome.val };
      const returned = await new Authors().onToolResult(call && toolCall(call), given);
      if (returned === undefined || returned === null) return undefined;
      if (typeof returned.error === "string") return { tag: "err", val: returned.error };
      if (Array.isArray(returned.parts)) return { tag: "ok", val: returned.parts.map(lower) };
      throw new PluginError("`onToolResult` may return nothing, {parts} or {error}");
    }),
    onOutput: exported(async (text: string, last: boolean) => {
      filtering ??= new Authors();
      const returned = await filtering.onOutput(text, last);
      if (typeof returned === "string") return { tag: "ok", val: returned };
      return { tag: "err", val: oneOf("onOutput", returned, ["refuse"]).val };
    }),
  };
}

export function workerExport(worker: NonNullable<Plugin["worker"]>) {
  return {
    handle: exported(async (name: string, text: string) => {
      const envelope = JSON.parse(text);
      const returned = await worker({ name, data: envelope.event.data, envelope });
      return oneOf("worker", returned, ["stop", "act"], PROCEED);
    }),
  };
}
