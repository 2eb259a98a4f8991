import { PluginError } from "./errors.ts";
import type { Awaitable, Json } from "./values.ts";

/** What a model is told of a tool. */
export interface Definition {
  name: string;
  description: string;
  inputSchema: object;
  /** MCP's tool annotations, such as `title` and `readOnlyHint`. */
  annotations?: object;
  /** Comes back with each call. No model sees it. */
  data?: unknown;
}

export interface Listing {
  tools: Definition[];
  validSeconds?: number;
  warnings?: string[];
}

export interface Call {
  name: string;
  arguments: Json;
  data: Json;
}

/** Tools that are found at run time. */
export interface ToolSet {
  list(): Awaitable<Listing>;
  call(call: Call): unknown;
}

type Run = (input: Json) => unknown;

/** A function, whose comment and parameter type describe it, or one with a schema of its own. */
export type Tool = Run | (Omit<Definition, "name" | "data"> & { run: Run });

/** `derived` is what the build read from the source of each function. */
export function functionSet(tools: Record<string, Tool>, derived: Definition[]): ToolSet {
  const definitions = Object.entries(tools).map(([name, tool]) => {
    const found = typeof tool === "function" ? derived.find((it) => it.name === name) : tool;
    if (!found) throw new TypeError(`the type of the tool \`${name}\` cannot be found`);
    return { ...found, name };
  });
  return {
    list: () => ({ tools: definitions }),
    call({ name, arguments: input }) {
      if (!Object.hasOwn(tools, name)) throw new PluginError(`there is no tool named "${name}"`);
      const tool = tools[name];
      return typeof tool === "function" ? tool(input) : tool.run(input);
    },
  };
}
