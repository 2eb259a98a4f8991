import { PluginError } from "./errors.ts";
import { isStandard, jsonSchemaOf, type StandardSchema, validated } from "./schema.ts";
import type { Awaitable, Json } from "./values.ts";

/** What a model is told of a tool. */
export interface Definition {
  name: string;
  description: string;
  /** A JSON Schema, or a Standard Schema such as zod's. */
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

/** A tool with a schema of its own. Its description defaults to the schema's. */
interface WithSchema<Schema, Input> {
  description?: string;
  inputSchema: Schema;
  annotations?: object;
  run: (input: Input) => unknown;
}

/** A function, whose comment and parameter type describe it, or one with a schema of its own. */
export type Tool = Run | WithSchema<object, Json>;

/** Makes a tool of a zod or other Standard Schema, and gives `run`'s parameter the schema's type. */
export function tool<Input>(parts: WithSchema<StandardSchema<Input>, NoInfer<Input>>): WithSchema<object, Input> {
  return parts;
}

/** `derived` is what the build read from the source of each function. */
export function functionSet(tools: Record<string, Tool>, derived: Definition[]): ToolSet {
  const definitions = Object.entries(tools).map(([name, tool]) => {
    const found = typeof tool === "function" ? derived.find((it) => it.name === name) : tool;
    if (!found) throw new TypeError(`the type of the tool \`${name}\` cannot be found`);
    const inputSchema: Json = jsonSchemaOf(name, found.inputSchema);
    const description = found.description ?? inputSchema?.description;
    if (!description) throw new TypeError(`the tool \`${name}\`: give it a \`description\` of what it does`);
    return { ...found, name, description, inputSchema };
  });
  return {
    list: () => ({ tools: definitions }),
    call({ name, arguments: input }) {
      if (!Object.hasOwn(tools, name)) throw new PluginError(`there is no tool named "${name}"`);
      const tool = tools[name];
      if (typeof tool === "function") return tool(input);
      if (!isStandard(tool.inputSchema)) return tool.run(input);
      return validated(tool.inputSchema, input).then((valid) => tool.run(valid));
    },
  };
}
