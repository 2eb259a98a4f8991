import type { Conversation, Reply } from "./conversation.ts";
import type { Part } from "./parts.ts";
import type { Awaitable, Json, Optional } from "./values.ts";

/** A call as the model wrote it, which the host may yet refuse. */
export interface ToolCall {
  name: string;
  /** `undefined` if they are not JSON. */
  arguments: Json;
  argumentsText: string;
}

/** What a tool gave the model: its parts, or an error. */
export type ToolResult = { parts: Part[]; error?: undefined } | { parts?: undefined; error: string };

/** Ends the request with this text as the answer. */
export const answer = (text: string) => ({ tag: "answer", val: text }) as const;

/** An error for the caller, with a status from 400 to 599. */
export const refuse = (status: number, code: string, message: string) =>
  ({ tag: "refuse", val: { status, code, message } }) as const;

/** Asks the model now: no later input stage runs, and no tool is offered. */
export const askModel = () => ({ tag: "ask-model" }) as const;

/** Has the host call the gateway's model, with these request fields replaced. */
export const delegate = (fields: object = {}) =>
  ({ tag: "delegate", val: JSON.stringify(fields) }) as const;

/** Runs the tool on these arguments. */
export const rewrite = (input: object) => ({ tag: "rewrite", val: JSON.stringify(input) }) as const;

/** Does not run the tool. The model gets this error. */
export const block = (error: string) => ({ tag: "block", val: error }) as const;

export type Verdict = ReturnType<typeof answer | typeof refuse | typeof askModel>;

/** A class with the hooks that you need. A hook that returns nothing lets things go on. */
export interface Stage {
  /** Runs once, before tools are discovered. */
  onRequest?(conversation: Conversation): Optional<Verdict>;
  /** Runs before each model call. The first round is 0. */
  beforeRound?(conversation: Conversation, round: number): Optional<Verdict>;
  /** Runs in place of each model call. Write to `reply`, or return `delegate()`. */
  callModel?(conversation: Conversation, reply: Reply): Optional<ReturnType<typeof delegate>>;
  /** Runs before each server-side tool. */
  onToolArguments?(call: ToolCall): Optional<ReturnType<typeof rewrite | typeof block>>;
  /** Runs on each tool result, and on retrieved text, which has no `call`. */
  onToolResult?(call: ToolCall | undefined, result: ToolResult): Optional<ToolResult>;
  /** Filters the answer piece by piece. Give up all that you hold back when `last` is true. */
  onOutput?(text: string, last: boolean): Awaitable<string | ReturnType<typeof refuse>>;
}
