// Keeps the arguments of an HTTP tool in line with its placeholders.

import { isObject } from "../../forms/slot.js";

const PLACEHOLDER = /(?<!\\)\{([\p{Alphabetic}\p{N}_.|-]+)\}/gu;

/** Keys hold no placeholders. @param {Json} template @returns {string[]} */
function placeholdersIn(template) {
  if (typeof template === "string") return [...template.matchAll(PLACEHOLDER)].map((match) => match[1]);
  return Array.isArray(template) || isObject(template) ? Object.values(template).flatMap(placeholdersIn) : [];
}

/** The arguments that a tool's placeholders name, each with a schema that fits its use. @param {Json} tool */
function named(tool) {
  const steps = Array.isArray(tool.steps) ? tool.steps : [];
  const templates = [...steps, tool].map((it) => [it?.request, it?.whenMissing]);
  const inResult = placeholdersIn(tool.result).filter((it) => !/^reply($|[.|])/.test(it));
  /** @type {Map<string, Schema>} */
  const found = new Map();
  for (const placeholder of [...placeholdersIn(templates), ...inResult]) {
    const [path, filter] = placeholder.split("|");
    const [name, ...fields] = path.split(".");
    // A field, or a filter that is not a table of words, needs a list or an object.
    const isText = !fields.length && (!filter || Object.hasOwn(tool.labels ?? {}, filter));
    if (name && !steps.some((/** @type {Json} */ step) => step?.name === name))
      found.set(name, isText ? (found.get(name) ?? { type: "string" }) : {});
  }
  return found;
}

/**
 * A new placeholder becomes a required argument, and an argument goes with its last placeholder. If one
 * is renamed, its argument keeps its schema.
 * @param {Json} tool @param {Json} [saved] The tool before the edit.
 */
export function withArguments(tool, saved = {}) {
  const schema = tool.inputSchema ?? { type: "object" };
  const { properties = {}, required = [] } = schema;
  // The server says what is wrong with it.
  if (!isObject(schema) || !isObject(properties) || !Array.isArray(required)) return tool;
  const [before, now] = [named(saved), named(tool)];
  const gone = Object.keys(properties).filter((name) => before.has(name) && !now.has(name));
  const added = [...now].filter(([name]) => !Object.hasOwn(properties, name));
  if (!gone.length && !added.length) return tool;
  const isRenamed = gone.length === 1 && added.length === 1;
  const isStillOptional = isRenamed && !required.includes(gone[0]);
  const entries = [
    ...Object.entries(properties).filter(([name]) => !gone.includes(name)),
    ...added.map(([name, fitting]) => [name, isRenamed ? properties[gone[0]] : fitting]),
  ];
  const demanded = new Set([
    ...required.filter((name) => !gone.includes(name)),
    ...(isStillOptional ? [] : added.map(([name]) => name)),
  ]);
  return { ...tool, inputSchema: { ...schema, properties: Object.fromEntries(entries), required: [...demanded] } };
}
