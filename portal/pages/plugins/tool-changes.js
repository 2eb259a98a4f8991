// The tools that a change to a plugin adds, removes or changes.

import { h } from "../../core/dom.js";
import { capital } from "../../core/format.js";
import { speltOut } from "../../ui/exact.js";
import { badge, card, disclosure, notice } from "../../ui/parts.js";
import { toolDifference } from "../../ui/tool-difference.js";

/** Only the reply to a change tells what it did, so it is kept for the page that follows. @type {WasmPlugin | null} */
let justChanged = null;

/** @param {WasmPlugin} reply */
export function rememberChanges(reply) {
  justChanged = reply;
}

/** @param {Json} tool @returns {ToolListing | null} */
const asText = (tool) =>
  tool && { ...tool, inputSchema: JSON.stringify(tool.inputSchema), annotations: JSON.stringify(tool.annotations) };

/** @param {ToolChanges["items"][0]} change */
const toolChange = ({ tool, kind, before, after }) =>
  disclosure(
    [h("strong", "", speltOut(tool)), " ", badge(capital(kind), kind === "added" ? "info" : "warn")],
    toolDifference(asText(before), asText(after)),
  );

/** @param {ToolChanges} changes */
export const toolChanges = ({ items, error }) => [
  error && notice("warn", capital(error)),
  items.map(toolChange),
  !error && !items.length && h("p", "none", "No tool is added, removed or changed."),
];

/** What the change that was just made did, if anything. @param {string} id */
export function latestChanges(id) {
  const changes = justChanged?.id === id && justChanged.toolChanges;
  justChanged = null;
  if (!changes || !(changes.items.length || changes.error)) return null;
  return card("Changes to its tools", {}, toolChanges(changes));
}
