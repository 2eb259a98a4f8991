// A list's filters and period, which are kept in the page's address.

import { withQuery } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { remember } from "../core/router.js";
import { fields, is } from "../forms/schema.js";
import { Slot } from "../forms/slot.js";
import { loaded } from "./loading.js";
import { notice } from "./parts.js";

const HOUR_MS = 3_600_000;
const TYPING_PAUSE_MS = 300;
const CUSTOM = "custom";

/** Each period's name, and its length in hours. @type {Record<string, [string, number?]>} */
const PERIODS = {
  hour: ["Last hour", 1],
  day: ["Last 24 hours", 24],
  week: ["Last 7 days", 7 * 24],
  month: ["Last 30 days", 30 * 24],
  year: ["Last year", 365 * 24],
  all: ["Any time"],
  [CUSTOM]: ["Custom"],
};

/** @typedef {Record<string, string>} Chosen */

/** @param {string} period */
function startOf(period) {
  const hours = PERIODS[period][1];
  return hours ? new Date(Date.now() - hours * HOUR_MS).toISOString() : undefined;
}

/** @param {string} usual */
function periodField(usual) {
  const others = Object.entries(PERIODS).filter(([id]) => id !== usual);
  const labels = Object.fromEntries(others.map(([id, [name]]) => [id, name]));
  return is.oneOf(labels, { placeholder: PERIODS[usual][0] });
}

/** @type {Record<string, Schema>} */
const RANGE = {
  from: is.text("From", undefined, { format: "date-time" }),
  to: is.text("Before", undefined, { format: "date-time" }),
};

/** What an address chooses. One with a time has a custom period. @param {URLSearchParams} query @param {Record<string, Schema>} properties @param {string} usual */
function chosenIn(query, properties, usual) {
  /** @type {Record<string, Json>} */
  const chosen = {};
  for (const [name, value] of query) {
    if (Object.hasOwn(properties, name)) chosen[name] = properties[name].type === "boolean" ? value === "true" : value;
    else if (name === "period" && value !== usual && Object.hasOwn(PERIODS, value)) chosen.period ??= value;
    else if ((name === "from" || name === "to") && Date.parse(value))
      Object.assign(chosen, { period: CUSTOM, [name]: new Date(value).toISOString() });
  }
  return chosen;
}

/**
 * A bar of filters with a period, and the box in which `results` is shown again after each change.
 * `results` and `chosen()` have the filters as a route takes them, with the period as `from` and `to`.
 * @param {object} list
 * @param {string} list.address The page's, such as `#/history`.
 * @param {URLSearchParams} list.query
 * @param {Record<string, Schema>} list.properties The other filters, by their query parameters.
 * @param {(chosen: Chosen, address: string) => Promise<Child>} list.results
 * @param {"day" | "all"} [list.period] Applies until another is chosen.
 */
export function filteredList({ address, query, properties, results, period: usual = "day" }) {
  const [box, range] = [h("div"), h("div", "range")];
  const first = chosenIn(query, properties, usual);
  let [shownPeriod, pause] = [first.period ?? usual, 0];

  /** @returns {Chosen} */
  const chosen = () => {
    const { period = usual, ...filters } = slot.get();
    const from = startOf(period);
    return from ? { ...filters, from } : filters;
  };
  const currentAddress = () => withQuery(address, slot.get());
  const show = () => {
    const { from, to } = chosen();
    const isBackwards = Date.parse(from ?? "") >= (to ? Date.parse(to) : Date.now());
    const problem = `From must be earlier than ${to ? "Before" : "now"}.`;
    fill(box, isBackwards ? h("div", { role: "alert" }, notice("warn", problem)) : loaded(() => results(chosen(), currentAddress())));
  };
  const showRange = () => {
    range.hidden = shownPeriod !== CUSTOM;
    fill(range, !range.hidden && fields({ properties: RANGE }, slot));
  };
  /** @type {Slot} */
  const slot = Slot.of(first, () => {
    const { from: _from, to: _to, ...others } = slot.get();
    const [before, period] = [shownPeriod, others.period ?? usual];
    if (period !== before) {
      shownPeriod = period;
      // A custom period starts as the one that it replaces, and no other keeps its times.
      const from = period === CUSTOM && startOf(before);
      slot.set(from ? { ...others, from: `${from.slice(0, 16)}:00.000Z` } : others);
      showRange();
      return;
    }
    remember(currentAddress());
    clearTimeout(pause);
    pause = setTimeout(show, document.activeElement?.tagName === "INPUT" ? TYPING_PAUSE_MS : 0);
  });

  const controls = fields({ properties: { period: periodField(usual), ...properties } }, slot);
  const more = controls.querySelector("details");
  if (more) more.open = Object.keys(first).some((name) => properties[name]?.advanced);
  showRange();
  show();
  return { bar: h("search", "filters", controls, range), box, chosen, currentAddress };
}
