// Runs a tool with no model, on arguments from a form of its own schema.

import { call, get, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { count, duration, pretty } from "../../core/format.js";
import { form } from "../../forms/form.js";
import { fields } from "../../forms/schema.js";
import { Slot } from "../../forms/slot.js";
import { isPublishedHere } from "../../ui/markdown.js";
import { codeBlock, disclosure, notice, status } from "../../ui/parts.js";

/** @typedef {{name: string, description: string, inputSchema: Schema}} Definition */

/** @param {Json} run */
const outcome = (run) => [
  h(
    "div",
    "row",
    status(run.status),
    h("span", "muted", `${duration(run.latencyMs)} · ${count(run.fuel)} fuel`),
    h("a", { href: path`#/history/${run.requestId}` }, "View in the history"),
  ),
  codeBlock(pretty(run.result)),
  (run.result.match(/https?:[^\s")]+/g) ?? [])
    .filter(isPublishedHere)
    .map((/** @type {string} */ src) => h("img", { src, alt: "What the tool published" })),
  run.denied.map((/** @type {string} */ what) => notice("warn", `Denied: ${what}`)),
  run.detail && disclosure("Why it failed", codeBlock(run.detail)),
];

/** @param {string} id @param {Definition} definition */
function runner(id, { name, description, inputSchema }) {
  const result = h("section", { class: "stack", "aria-label": "Result", "aria-live": "polite" });
  const hasFields = Object.keys(inputSchema.properties ?? {}).length > 0;
  const isClosed = inputSchema.additionalProperties === false;
  const submit = async (/** @type {Json} */ given) => {
    fill(result);
    fill(result, outcome(await call("POST", path`/tools/${id}/call`, { name, arguments: given })));
  };
  const section = (/** @type {Slot} */ root) =>
    hasFields
      ? fields(inputSchema, root)
      : h("p", "none", isClosed ? "It takes no arguments." : "It names no arguments. Give any as JSON.");
  return [
    h("p", "muted", description),
    form({
      sections: { Arguments: section },
      withJson: hasFields || !isClosed,
      verb: "Run",
      submit,
    }),
    result,
  ];
}

/** @param {Tool} tool */
export async function trial(tool) {
  /** @type {{items: Definition[], error: string | null}} */
  const { items, error } = await get(path`/tools/${tool.id}/definitions`);
  if (!items.length)
    return notice("warn", error ? `Check its settings: ${error}` : "It offers no tools with these settings.");
  const box = h("div", "stack", runner(tool.id, items[0]));
  const chosen = Slot.of({ tool: items[0].name }, () =>
    fill(box, runner(tool.id, items.find((it) => it.name === chosen.get().tool) ?? items[0])),
  );
  return [
    error && notice("warn", `These are the tools that it listed earlier. Listing them now failed: ${error}`),
    items.length > 1 &&
      fields({ properties: { tool: { enum: items.map((it) => it.name), default: items[0].name } } }, chosen),
    box,
  ];
}
