/** The interfaces that the component exports. Each passes on to the author's plugin. */

import { Conversation, type Raw, Reply } from "../src/conversation.ts";
import { PluginError } from "../src/errors.ts";
import { log } from "../src/host.ts";
import { intoParts, lift, lower, type WitPart } from "../src/parts.ts";
import type { Plugin } from "../src/plugin.ts";
import { jsonSchemaOf } from "../src/schema.ts";
import type { Stage, ToolCall } from "../src/stage.ts";
import { type Definition, functionSet } from "../src/tool.ts";
import { type Json, json, parseOptional, release, text, whole } from "../src/values.ts";
import { show } from "./console.ts";
import { finish } from "./loop.ts";
import { unhandled } from "./promise.ts";

type WitCall = { name: string; arguments: string };
type WitResult = { tag: "ok"; val: WitPart[] } | { tag: "err"; val: string };

const PROCEED = { tag: "proceed" };
const VERDICTS = ["answer", "refuse", "ask-model"];

/** Logs where an unexpected exception came from, and returns the message to pass on. */
function report(error: unknown): string {
  if (error instanceof PluginError) return text(String(error.message));
  log.error(show(error));
  return text(String(error));
}

/**
 * The engine makes a thrown string the export's error. `handles` is how many of the first values
 * are the host's resources; see `builder/borrows.js`.
 */
function exported<Values extends unknown[]>(run: (...values: Values) => unknown, handles = 0) {
  return (...values: Values) => {
    try {
      return run(...values);
    } catch (error) {
      throw report(error);
    } finally {
      (values.slice(0, handles) as Raw[]).forEach(release);
      for (const reason of unhandled.values()) log.warn(`Unhandled rejection: ${show(reason)}`);
      unhandled.clear();
    }
  };
}

/** What a hook or a worker has returned, fit for the host. */
function lowerStep({ tag, val }: Json): { tag: string; val?: unknown } {
  if (tag === "ask-model") return { tag };
  if (tag !== "refuse") return { tag, val: text(val) };
  return { tag, val: { status: whole(val.status, 0, 0xffff), code: text(val.code), message: text(val.message) } };
}

function oneOf(hook: string, returned: Json, tags: string[], otherwise?: { tag: string }): ReturnType<typeof lowerStep> {
  if (otherwise && (returned === undefined || returned === null)) return otherwise;
  if (tags.includes(returned?.tag)) return lowerStep(returned);
  const allowed = tags.map((tag) => `${tag.replace("-m", "M")}()`).join(", ");
  throw new PluginError(`\`${hook}\` may return ${otherwise ? "nothing" : "text"}, ${allowed}`);
}

export function toolExport(plugin: Plugin, derived: Definition[]) {
  const set = plugin.toolSet ?? functionSet(plugin.tools ?? {}, derived);
  return {
    listTools: exported(() => {
      const { tools, validSeconds, warnings = [] } = finish(set.list());
      const written = tools.map((tool) => ({
        name: text(tool.name),
        description: text(tool.description),
        inputSchema: json(jsonSchemaOf(tool.name, tool.inputSchema)),
        annotations: JSON.stringify(tool.annotations),
        data: JSON.stringify(tool.data),
      }));
      const seconds = validSeconds === undefined || validSeconds === null ? null : whole(validSeconds);
      return { tools: written, validSeconds: seconds, warnings: Array.from(warnings, text) };
    }),
    call: exported((name: string, input: string, data: string | null) => {
      const call = { name, arguments: JSON.parse(input), data: parseOptional(data) };
      return intoParts(finish(set.call(call))).map(lower);
    }),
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
    onRequest: exported((raw: Raw) => {
      const returned = finish(new Authors().onRequest(new Conversation(raw)));
      return oneOf("onRequest", returned, VERDICTS, PROCEED);
    }, 1),
    beforeRound: exported((raw: Raw, round: number) => {
      const returned = finish(new Authors().beforeRound(new Conversation(raw), round));
      return oneOf("beforeRound", returned, VERDICTS, PROCEED);
    }, 1),
    callModel: exported((raw: Raw, reply: Raw) => {
      const returned = finish(new Authors().callModel(new Conversation(raw), new Reply(reply)));
      return oneOf("callModel", returned, ["delegate"], { tag: "replied" });
    }, 2),
    onToolArguments: exported((call: WitCall) => {
      const returned = finish(new Authors().onToolArguments(toolCall(call)));
      return oneOf("onToolArguments", returned, ["rewrite", "block"], PROCEED);
    }),
    onToolResult: exported((call: WitCall | null, outcome: WitResult) => {
      const given = outcome.tag === "ok" ? { parts: outcome.val.map(lift) } : { error: outcome.val };
      const returned = finish(new Authors().onToolResult(call ? toolCall(call) : undefined, given));
      if (returned === undefined || returned === null) return undefined;
      if (typeof returned.error === "string") return { tag: "err", val: text(returned.error) };
      if (Array.isArray(returned.parts)) return { tag: "ok", val: returned.parts.map(lower) };
      throw new PluginError("`onToolResult` may return nothing, {parts} or {error}");
    }),
    onOutput: exported((piece: string, last: boolean) => {
      filtering ??= new Authors();
      const returned = finish(filtering.onOutput(piece, last));
      if (typeof returned === "string") return { tag: "ok", val: text(returned) };
      return { tag: "err", val: oneOf("onOutput", returned, ["refuse"]).val };
    }),
  };
}

export function workerExport(worker: NonNullable<Plugin["worker"]>) {
  return {
    handle: exported((name: string, written: string) => {
      const envelope = JSON.parse(written);
      const returned = finish(worker({ name, data: envelope.event.data, envelope }));
      return oneOf("worker", returned, ["stop", "act"], PROCEED);
    }),
  };
}
