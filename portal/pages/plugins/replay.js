// Runs a waiting upgrade on the plugin's recorded calls, and shows what differs.

import { call, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { capital, count, plural, size, time } from "../../core/format.js";
import { orgLabel, session } from "../../core/session.js";
import { button } from "../../ui/buttons.js";
import { lineDifference, wordDifference } from "../../ui/difference.js";
import { exactJson, speltOut } from "../../ui/exact.js";
import { badge, chips, codeBlock, disclosure, facts, notice } from "../../ui/parts.js";
import { table } from "../../ui/table.js";

/** @typedef {{before: number, after: number}} Figure */
/** @typedef {{kind: string, method: string, url: string, body: string, recordedUrl: string | null, recordedBody: string | null}} RequestChange */
/**
 * @typedef {{org: string, beganAt: string, version: string, name: string, arguments: string | null, before: Record<string, Json>,
 *   after: Record<string, Json>, requests: RequestChange[], unrecorded: string[], fault: string | null}} Difference
 */
/**
 * @typedef {{passed: boolean, calls: number, differing: number, skipped: number, skipReasons: string[], newRequestHosts: string[],
 *   toolChanges: ToolChanges, fuel: Figure, memoryBytes: Figure, items: Difference[]}} Report
 */

/** @param {Json} value */
const asText = (value) => (typeof value === "string" ? value : (JSON.stringify(value, null, 2) ?? ""));

/** @param {Difference} difference */
const outcomes = ({ before, after }) =>
  Object.keys({ ...before, ...after }).map((field) => [
    h("strong", "", capital(field)),
    lineDifference(asText(before[field]), asText(after[field])),
  ]);

/** @param {RequestChange} request */
const request = ({ kind, method, url, body, recordedUrl, recordedBody }) => [
  h("div", "row", badge(`${capital(kind)} request`, "warn"), h("strong", "", speltOut(method))),
  kind === "changed"
    ? wordDifference(`${recordedUrl}\n${recordedBody}`, `${url}\n${body}`)
    : codeBlock(speltOut(`${url}\n${body}`.trim())),
];

/** @param {Difference} item */
function difference(item) {
  const org = session.orgs.find((it) => it.id === item.org);
  return disclosure(
    [h("strong", "", speltOut(item.name)), " ", h("span", "muted", time(item.beganAt))],
    facts([
      ["Organisation", org && orgLabel(org)],
      ["Recorded version", item.version],
    ]),
    item.arguments && [h("strong", "", "Called with"), exactJson(item.arguments)],
    outcomes(item),
    item.requests.map(request),
    item.unrecorded.length > 0 && [
      h("strong", "", "Asked for, and not in the recording"),
      codeBlock(speltOut(item.unrecorded.join("\n"))),
    ],
    item.fault && [h("strong", "", "Why it failed"), codeBlock(item.fault)],
  );
}

/** @param {Report} report */
function figures({ fuel, memoryBytes }) {
  /** @param {Figure} figure */
  const change = ({ before, after }) =>
    before ? `${after < before ? "" : "+"}${((after / before - 1) * 100).toFixed(1)}%` : "–";
  return table(
    "Fuel and memory",
    [
      ["Measure", (it) => it.name],
      ["Recorded", (it) => it.show(it.before), "number"],
      ["New", (it) => it.show(it.after), "number"],
      ["Change", change, "number"],
    ],
    [
      { name: "Fuel", show: count, ...fuel },
      { name: "Peak memory", show: size, ...memoryBytes },
    ],
  );
}

/** The changes to its tools stand above this already. @param {Report} report */
function shown(report) {
  const { passed, calls, differing, skipped, items, newRequestHosts } = report;
  const tools = report.toolChanges.items.length ? " Its tools change." : "";
  return [
    notice(passed ? "good" : "warn", `${plural(calls, "call")} replayed, ${differing} different.${tools}`),
    skipped > 0 && notice("warn", `${plural(skipped, "call")} could not be run: ${report.skipReasons.join("; ")}`),
    facts([["Hosts of requests that the old version never made", newRequestHosts.length > 0 && chips(newRequestHosts, 256)]]),
    figures(report),
    items.map(difference),
    differing > items.length && h("p", "muted", `Only the newest ${items.length} are shown.`),
  ];
}

/** @param {WasmPlugin} plugin */
export function replaySection(plugin) {
  if (!plugin.record) return h("p", "muted", "With its calls recorded, you could replay this version on them first.");
  const result = h("div", { class: "stack", "aria-live": "polite" });
  const replay = async () => fill(result, shown(await call("POST", path`/plugins/${plugin.id}/replay`)));
  const about = h("span", "muted", "It runs with the network cut, and writes nothing.");
  return [h("div", "row", button("Replay recorded calls", replay, { icon: "again" }), about), result];
}
