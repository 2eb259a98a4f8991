/** The calls of other tools that have not ended. The event loop waits for them. */

import * as host from "sandgate:plugin/tools@1.0.0";
import { checked } from "./errors.ts";
import { lift } from "./parts.ts";
import type { ToolResult } from "./stage.ts";

/** What settles each, by its number. */
export const calls = new Map<number, (result: ToolResult) => void>();

/** Gives the job that settles the next call to end, or nothing if the time passes first. */
export function nextCall(milliseconds?: number): (() => void) | undefined {
  const ended = checked(() => (milliseconds === undefined ? host.next() : host.nextWithin(milliseconds)));
  if (!ended) return undefined;
  const [number, outcome] = ended;
  const settle = calls.get(number);
  calls.delete(number);
  return () => settle?.(outcome.tag === "ok" ? { parts: outcome.val.map(lift) } : { error: outcome.val });
}
