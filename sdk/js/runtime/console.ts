import { log } from "../src/host.ts";
import type { Json } from "../src/values.ts";
import { isBuilding, now } from "./loop.ts";

const MAX_DEPTH = 4;
const MAX_ITEMS = 100;

/** With its stack and its causes, if it is an error. */
export function show(value: Json, depth = 0): string {
  if (typeof value === "string") return depth > 0 ? JSON.stringify(value) : value;
  if (typeof value === "function") return `[Function ${value.name}]`;
  if (typeof value !== "object" || value === null) return String(value);
  if (depth > MAX_DEPTH) return "…";
  if (value instanceof Error) {
    const cause = value.cause === undefined ? "" : `\nCaused by: ${show(value.cause, depth + 1)}`;
    return `${value}\n${value.stack ?? ""}`.trimEnd() + cause;
  }
  if (typeof value.toJSON === "function") return show(value.toJSON(), depth + 1);
  if (value instanceof RegExp) return String(value);
  const isList = Symbol.iterator in value && !("next" in value);
  const items = [];
  for (const item of isList ? value : Object.entries(value)) {
    if (items.length === MAX_ITEMS) {
      items.push("…");
      break;
    }
    items.push(isList ? show(item, depth + 1) : `${item[0]}: ${show(item[1], depth + 1)}`);
  }
  return isList ? `[${items.join(", ")}]` : `{${items.join(", ")}}`;
}

function format(values: unknown[]): string {
  const first = values.shift();
  if (typeof first !== "string" || values.length === 0) return [first, ...values].map((it) => show(it)).join(" ");
  const filled = first.replace(/%[sdifoOc%]/g, (mark) => {
    if (mark === "%%") return "%";
    if (values.length === 0) return mark;
    const text = show(values.shift());
    return mark === "%c" ? "" : text;
  });
  return [filled, ...values.map((it) => show(it))].join(" ");
}

const writer =
  (level: keyof typeof log) =>
  (...values: unknown[]) => {
    // There is no host in the build.
    if (!isBuilding() && values.length > 0) log[level](format(values));
  };

const [debug, info, warn, error] = (["debug", "info", "warn", "error"] as const).map(writer);
const counts = new Map<string, number>();
const starts = new Map<string, number>();
const timeLog = (label = "default") => info(`${label}: ${now() - (starts.get(label) ?? Number.NaN)} ms`);

Object.assign(globalThis, {
  console: {
    ...{ debug, info, warn, error, timeLog },
    ...{ log: info, dir: info, dirxml: info, table: info, group: info, groupCollapsed: info },
    groupEnd() {},
    clear() {},
    trace: (...values: unknown[]) => info(...values, `\n${new Error().stack}`.trimEnd()),
    assert: (holds: unknown, ...values: unknown[]) => void (holds || error("Assertion failed", ...values)),
    count(label = "default") {
      counts.set(label, (counts.get(label) ?? 0) + 1);
      info(`${label}: ${counts.get(label)}`);
    },
    countReset: (label = "default") => void counts.delete(label),
    time: (label = "default") => void starts.set(label, now()),
    timeEnd(label = "default") {
      timeLog(label);
      starts.delete(label);
    },
  },
});
