import { all, download, get, withQuery } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { refresh, remember } from "../../core/router.js";
import { fields, is } from "../../forms/schema.js";
import { Slot } from "../../forms/slot.js";
import { button, link } from "../../ui/buttons.js";
import { loaded } from "../../ui/loading.js";
import { empty, header } from "../../ui/parts.js";
import { pagedTable } from "../../ui/table.js";
import { charts } from "./charts.js";
import { COLUMNS } from "./columns.js";

const HOUR_MS = 3_600_000;
const TYPING_PAUSE_MS = 300;
/** @type {Record<string, number>} */
const HOURS = { hour: 1, week: 7 * 24, month: 30 * 24, year: 365 * 24 };

/** @param {Gateway[]} gateways @param {Key[]} keys @returns {Record<string, Schema>} */
const filterFields = (gateways, keys) => ({
  period: is.oneOf(
    { hour: "Last hour", week: "Last 7 days", month: "Last 30 days", year: "Last year" },
    { placeholder: "Last 24 hours" },
  ),
  gateway: is.oneOf(Object.fromEntries(gateways.map((it) => [it.id, it.name])), { title: "Model", placeholder: "All" }),
  status: is.oneOf({ success: "Success", error: "Error", abandoned: "Abandoned" }, { placeholder: "All" }),
  key: is.oneOf(Object.fromEntries(keys.map((it) => [it.id, it.name])), { placeholder: "All" }),
  user: is.text("User", undefined, { placeholder: "Exact id" }),
  tool: is.text("Tool", undefined, { placeholder: "Exact name" }),
  from: is.text("From", "Replaces the period. A UTC date, or a time.", { placeholder: "2030-01-31", advanced: true }),
  to: is.text("Before", undefined, { placeholder: "2030-01-31T09:00:00Z", advanced: true }),
});

/** @param {string} route @param {Record<string, string>} chosen */
function filtered(route, { period, ...filters }) {
  const start = new Date((Date.parse(filters.to) || Date.now()) - (HOURS[period] ?? 24) * HOUR_MS);
  return withQuery(route, { from: start.toISOString(), ...filters });
}

/** @param {Record<string, string>} chosen */
async function results(chosen) {
  const none = empty(
    "history",
    "No requests match",
    "Widen the filters, or send a request.",
    link("Open the playground", "#/playground"),
  );
  const [statistics, requests] = await Promise.all([
    get(filtered("/requests/statistics", chosen)),
    pagedTable("Requests", COLUMNS, filtered("/requests", chosen), none, (last) => ({ before: last.id })),
  ]);
  return [requests !== none && charts(statistics), requests];
}

/** @type {Page} */
export async function page(_, query) {
  const [gateways, keys] = await Promise.all([all("/ai-gateways"), all("/keys")]);
  const properties = filterFields(gateways, keys);
  const box = h("div");
  const show = () =>
    fill(
      box,
      loaded(() => results(filters.get())),
    );
  let pause = 0;
  const filters = Slot.of(Object.fromEntries([...query].filter(([name]) => Object.hasOwn(properties, name))), () => {
    remember(withQuery("#/history", filters.get()));
    clearTimeout(pause);
    pause = setTimeout(show, document.activeElement?.tagName === "INPUT" ? TYPING_PAUSE_MS : 0);
  });
  show();
  const save = () => download(filtered("/requests/export", filters.get()), "sandgate-requests.csv");
  const bar = h("search", "filters", fields({ properties }, filters));
  bar.querySelector("details")?.toggleAttribute("open", query.has("from") || query.has("to"));
  return [
    header("History", {
      actions: [button("Refresh", refresh, { icon: "again" }), button("Export CSV", save, { icon: "download" })],
    }),
    bar,
    box,
  ];
}
