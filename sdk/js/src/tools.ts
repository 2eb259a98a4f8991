import * as host from "sandgate:plugin/tools@1.0.0";
import { calls } from "./calls.ts";
import { checked, ToolError } from "./errors.ts";
import type { Part } from "./parts.ts";
import type { ToolResult } from "./stage.ts";
import { type Json, json, text, whole } from "./values.ts";

/** The most that the host lists at once. */
const PAGE = 1000;

/** One of the request's tools, under the name that the model knows. */
export interface OtherTool {
  name: string;
  description: string;
  inputSchema: Json;
  source: string;
}

/** Something that offers tools, such as a plugin or an MCP server. */
export interface ToolSource {
  name: string;
  description: string;
  /** How many it offers. */
  tools: number;
}

const lifted = (tool: host.Tool): OtherTool => ({ ...tool, inputSchema: JSON.parse(tool.inputSchema) });

function valueIn(parts: Part[]): Json {
  if (parts.some((part) => typeof part !== "string")) return parts;
  const joined = parts.join("\n");
  try {
    return JSON.parse(joined);
  } catch {
    return joined;
  }
}

/** The request's other tools, for a plugin that is itself called as a tool. Needs the `tools` capability. */
export const tools = {
  sources: (): ToolSource[] => checked(() => host.sources()),

  /** Every tool that the plugin may call. */
  listAll(): OtherTool[] {
    const all: OtherTool[] = [];
    for (let offset = 0; all.length === offset; offset += PAGE) {
      all.push(...checked(() => host.list(offset, PAGE)).map(lifted));
    }
    return all;
  },

  describe(name: string): OtherTool | undefined {
    const tool = checked(() => host.describe(text(name)));
    return tool ? lifted(tool) : undefined;
  },

  /** The tools that best fit a query, best first. */
  search: (query: string, limit = 5): OtherTool[] => checked(() => host.search(text(query), whole(limit))).map(lifted),

  /**
   * Begins a call at once, so those in one `Promise.all` run at the same time. A JSON result is parsed,
   * other text comes as it is, and a result with media as its parts. An error result is a `ToolError`.
   */
  call: (name: string, input: object = {}): Promise<Json> =>
    tools.attempt(name, input).then((result) => {
      if (result.error !== undefined) throw new ToolError(result.error);
      return valueIn(result.parts);
    }),

  /** Like `call`, but gives the result as a model would get it. */
  attempt: (name: string, input: object = {}): Promise<ToolResult> =>
    new Promise((resolve) => {
      const number = checked(() => host.start(text(name), json(input)));
      calls.set(number, resolve);
    }),
};
