import { all, download, get, withQuery } from "../../core/api.js";
import { refresh } from "../../core/router.js";
import { session } from "../../core/session.js";
import { is } from "../../forms/schema.js";
import { button, link } from "../../ui/buttons.js";
import { filteredList } from "../../ui/filters.js";
import { empty, header, notice } from "../../ui/parts.js";
import { pagedTable } from "../../ui/table.js";
import { charts } from "./charts.js";
import { COLUMNS } from "./columns.js";
import { GROUPS, groups } from "./groups.js";
import { keepPlace, returnToPlace } from "./place.js";

/** @typedef {{id: string, name: string}} Named */

const OUTCOMES = { success: "Success", error: "Error", abandoned: "Abandoned" };
const HTTP_STATUSES = ["400", "401", "402", "403", "404", "408", "413", "422", "429", "500", "502", "503", "504", "529"];

/** @param {string} title @param {Named[]} living @param {Named[]} deleted */
function oneOfNamed(title, living, deleted) {
  const both = [...living, ...deleted.map(({ id, name }) => ({ id, name: `${name} (deleted)` }))];
  const uses = new Map();
  for (const { name } of both) uses.set(name, (uses.get(name) ?? 0) + 1);
  const labels = both.map(({ id, name }) => [id, uses.get(name) > 1 ? `${name} …${id.slice(-6)}` : name]);
  return is.oneOf(Object.fromEntries(labels), { title, placeholder: "All" });
}

/** @returns {Promise<Record<string, Schema>>} */
async function filterFields() {
  const [gateways, keys, issuers, deleted] = await Promise.all([
    all("/ai-gateways"),
    all("/keys"),
    all("/issuers"),
    get("/requests/deleted-names"),
  ]);
  const trusted = issuers.filter((it) => it.keyId).map(({ keyId, name }) => ({ id: keyId, name: `${name} (issuer)` }));
  const groupings = Object.entries(GROUPS).filter(([id]) => id !== "org" || session.isOperator);
  return {
    gateway: oneOfNamed("Model", gateways, deleted.gateways),
    status: {
      enum: [...Object.keys(OUTCOMES), ...HTTP_STATUSES],
      labels: { ...OUTCOMES, ...Object.fromEntries(HTTP_STATUSES.map((it) => [it, `Error ${it}`])) },
      placeholder: "All",
    },
    key: oneOfNamed("Key", [...keys, ...trusted], deleted.keys),
    user: is.text("User", undefined, { placeholder: "Exact id" }),
    tool: is.text("Tool", undefined, { placeholder: "Exact name" }),
    toolStatus: is.oneOf(
      { success: "Succeeded", error: "Failed", held: "Held", abandoned: "Abandoned" },
      { title: "Tool calls", placeholder: "All" },
    ),
    plugin: is.text("Plugin", undefined, { placeholder: "Exact id" }),
    host: is.text("Host", undefined, { placeholder: "api.example.com" }),
    groupBy: is.oneOf(Object.fromEntries(groupings), { title: "Group by", placeholder: "Nothing" }),
    metadata: is.text("Metadata name", "For grouping by metadata.", { advanced: true }),
    exact: is.flag("Count every request", "It can take seconds. Otherwise, many requests are sampled.", {
      advanced: true,
    }),
  };
}

/** Leaves out what only the statistics take. @param {Record<string, string>} chosen */
const filtersIn = ({ groupBy: _groupBy, metadata: _metadata, exact: _exact, ...filters }) => filters;

/** @param {Record<string, string>} chosen @param {string} address */
async function results(chosen, address) {
  const [filters, { metadata, exact }] = [filtersIn(chosen), chosen];
  const groupBy = chosen.groupBy === "metadata" ? metadata && `metadata.${metadata}` : chosen.groupBy;
  const none = empty(
    "history",
    "No requests match",
    "Widen the filters, or send a request.",
    link("Open the playground", "#/playground"),
  );
  const [statistics, requests] = await Promise.all([
    get(withQuery("/requests/statistics", { from: "start", ...filters, groupBy, exact })),
    pagedTable("Requests", COLUMNS, withQuery("/requests", filters), none, (last) => ({ before: last.id })),
  ]);
  const forExact = exact ? "Narrow the filters for exact figures." : "“More options” can count every request.";
  return [
    chosen.groupBy && !groupBy && notice("info", "Give the metadata's name under “More options”."),
    (requests !== none || statistics.total.requests > 0) && [charts(statistics, forExact), groups(statistics, address)],
    requests,
  ];
}

/** @type {Page} */
export async function page(_, query) {
  const kept = returnToPlace(query);
  if (kept) return kept;
  const list = filteredList({ address: "#/history", query, properties: await filterFields(), results });
  const save = () => download(withQuery("/requests/export", filtersIn(list.chosen())), "sandgate-requests.csv");
  const content = [
    header("History", {
      actions: [button("Refresh", refresh, { icon: "again", reads: true }), button("Export CSV", save, { icon: "download", reads: true })],
    }),
    list.bar,
    list.box,
  ];
  list.box.addEventListener("click", ({ target, ctrlKey, metaKey, shiftKey }) => {
    const followed = target instanceof Element && target.closest("a[href^='#/history/']");
    const opensElsewhere = ctrlKey || metaKey || shiftKey;
    if (followed instanceof HTMLElement && !opensElsewhere) keepPlace(list.currentAddress(), content, followed);
  });
  return content;
}
