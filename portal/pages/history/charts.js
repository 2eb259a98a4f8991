import { h } from "../../core/dom.js";
import { count, duration, money, plural } from "../../core/format.js";
import { chart } from "../../ui/chart.js";
import { notice } from "../../ui/parts.js";

const percent = new Intl.NumberFormat("en", { style: "percent", maximumFractionDigits: 1 });
const moment = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
// Intervals of a day or more start at midnight UTC.
const utcDay = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeZone: "UTC" });

/** @param {Figures} it */
const tokens = (it) => it.promptTokens + it.completionTokens;
/** @param {Figures} it */
const tokenWords = (it) => `${count(it.promptTokens)} in, ${count(it.completionTokens)} out`;

/** @param {number} seconds */
const span = (seconds) =>
  seconds < 3600
    ? plural(seconds / 60, "minute")
    : seconds < 86400
      ? plural(seconds / 3600, "hour")
      : `${plural(seconds / 86400, "day")} in UTC`;

/** @param {Statistics} statistics @param {Child} forExact How to get exact figures, where these are estimates. */
export function charts({ total, intervals, intervalSeconds, sampledOneIn }, forExact) {
  const labels = intervals.map((it) => (intervalSeconds < 86400 ? moment : utcDay).format(new Date(it.start)));
  /** @param {string} name @param {string} colour @param {(it: Figures) => number | null} value */
  const series = (name, colour, value) => ({ name, colour, values: intervals.map((it) => value(it) ?? 0) });
  const all = [
    chart({
      title: "Requests",
      figure: count(total.requests),
      about: `A bar is ${span(intervalSeconds)}`,
      labels,
      series: [series("Requests", "accent", (it) => it.requests)],
      format: count,
      describe: (index) => count(intervals[index].requests),
    }),
    chart({
      title: "Errors",
      figure: count(total.errors),
      about: `${percent.format(total.errors / (total.requests || 1))} of requests`,
      labels,
      series: [series("Errors", "bad", (it) => it.errors)],
      format: count,
      describe: (index) => count(intervals[index].errors),
    }),
    chart({
      title: "Latency",
      figure: duration(total.p50Ms),
      about: `Median; p95 is ${duration(total.p95Ms)}`,
      labels,
      series: [series("p95", "teal pale", (it) => it.p95Ms), series("Median", "teal", (it) => it.p50Ms)],
      format: duration,
      describe: (index) => `${duration(intervals[index].p50Ms)}, p95 ${duration(intervals[index].p95Ms)}`,
    }),
    chart({
      title: "Tokens",
      figure: count(tokens(total)),
      about: tokenWords(total),
      labels,
      series: [series("In", "violet pale", tokens), series("Out", "violet", (it) => it.completionTokens)],
      format: count,
      describe: (index) => tokenWords(intervals[index]),
    }),
  ];
  /** @param {Figures} it */
  const average = (it) => (it.cost ?? 0) / (it.requests || 1);
  const costs = () => [
    chart({
      title: "Cost",
      figure: money(total.cost),
      about: "Of the models and tools that have a price",
      labels,
      series: [series("Cost", "accent", (it) => Number(it.cost ?? 0))],
      format: money,
      describe: (index) => money(intervals[index].cost ?? 0),
    }),
    chart({
      title: "Cost per request",
      figure: money(average(total)),
      about: "The mean of all requests",
      labels,
      series: [series("Mean", "teal", average)],
      format: money,
      describe: (index) => money(average(intervals[index])),
    }),
  ];
  return [
    h("div", "charts", all),
    total.cost !== undefined && h("div", "charts pair", costs()),
    sampledOneIn > 1 &&
      notice("neutral", [
        `These are estimates from one request in ${sampledOneIn}, and may miss what is rare. `,
        forExact,
      ]),
  ];
}
