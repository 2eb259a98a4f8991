// The history summed for each key, host or the like.

import { withQuery } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { count, duration, money } from "../../core/format.js";
import { card, notice } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { bytes } from "./steps.js";

/** @type {Record<string, string>} */
export const GROUPS = {
  key: "Key",
  user: "User",
  gateway: "Model",
  model: "Upstream model",
  tool: "Tool",
  plugin: "Plugin",
  host: "Host",
  metadata: "Metadata",
  org: "Organisation",
};
const HAS_FILTER = ["key", "user", "gateway", "tool", "plugin", "host"];

/** @type {import("../../ui/table.js").Column<RequestGroup>[]} */
const FIGURES = [
  ["Requests", (it) => count(it.requests), "number"],
  ["Errors", (it) => count(it.errors), "number"],
  ["Tokens in", (it) => count(it.promptTokens), "number"],
  ["Tokens out", (it) => count(it.completionTokens), "number"],
  ["Median", (it) => duration(it.p50Ms), "number"],
  ["p95", (it) => duration(it.p95Ms), "number"],
];
/** @type {import("../../ui/table.js").Column<RequestGroup>[]} */
const COST = [["Cost", (it) => money(it.cost), "number"]];
/** @type {import("../../ui/table.js").Column<RequestGroup>[]} */
const CALLS = [
  ["Calls", (it) => count(it.calls ?? 0), "number"],
  ["Failed", (it) => count(it.failedCalls ?? 0), "number"],
  ["Sent", (it) => bytes(it.sentBytes ?? 0), "number"],
  ["Received", (it) => bytes(it.receivedBytes ?? 0), "number"],
];

/** @param {Statistics} statistics @param {string} address The list's, whose filters a group's link keeps. */
export function groups({ groups: found, hasMoreGroups }, address) {
  if (!found) return null;
  const { groupBy, metadata, ...filters } = Object.fromEntries(new URLSearchParams(address.split("?")[1]));
  const heading = groupBy === "metadata" ? metadata : GROUPS[groupBy];
  const title = `By ${groupBy === "metadata" ? heading : heading.toLowerCase()}`;
  /** @param {RequestGroup} group */
  const name = ({ name, value }) => {
    if (value === null) return h("span", "muted", "None");
    const href = withQuery("#/history", { ...filters, [groupBy]: value });
    return HAS_FILTER.includes(groupBy) ? h("a", { href }, name) : name;
  };
  const calls = found.some((it) => it.calls !== undefined) ? CALLS : [];
  const cost = found.some((it) => it.cost !== undefined) ? COST : [];
  return card(
    title,
    {},
    found.length
      ? table(title, [[heading, name], ...FIGURES, ...cost, ...calls], found)
      : h("p", "none", "These requests used none."),
    hasMoreGroups && notice("neutral", "There are more groups than these. Narrow the filters to see them."),
  );
}
