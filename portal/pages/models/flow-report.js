// What flow control makes of a saved gateway's tools.

import { ApiError, call, getKeeping, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { Slot } from "../../forms/slot.js";
import { button } from "../../ui/buttons.js";
import { exactSentence, speltOut } from "../../ui/exact.js";
import { loaded } from "../../ui/loading.js";
import { badge, card, chips, notice, titled } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { callerFields, withCaller } from "./caller.js";
import { AS_TEXT, pinChanges } from "./pins.js";

/** @type {Record<string, string>} */
const BASES = {
  grants: "From its grants",
  default: "By default",
  hint: "From its own hint",
  operator: "From your label",
};

/** @type {Record<string, [string, Tone]>} */
const PINS = { pinned: ["Pinned", "neutral"], changed: ["Changed", "warn"], added: ["Added", "warn"] };

/** @param {HTMLElement} label @param {string} basis */
const withBasis = (label, basis) => titled(label, BASES[basis] ?? basis);

/** @param {string} title @param {string[]} names */
const listed = (title, names) => names.length > 0 && h("p", "muted", `${title}: `, chips(names, names.length));

/** @type {import("../../ui/table.js").Column<LabelledTool>[]} */
const TOOLS = [
  ["Tool", (it) => titled(speltOut(it.name), it.source !== it.name && it.source)],
  [
    "Result",
    (it) => withBasis(it.trusted ? badge("Trusted", "good") : badge("Outside", "warn"), it.trustedBy),
    "tight",
  ],
  [
    "Call",
    (it) => withBasis(it.readOnly ? badge("Read-only", "good") : badge("Effect", "warn"), it.readOnlyBy),
    "tight",
  ],
  [
    "What would be held",
    (it) => [h("p", "", exactSentence(it.held)), listed("Targets", it.targets), listed("Allowed", it.allow)],
    "sentence",
  ],
  ["Pin", (it) => (PINS[it.pin] ? badge(...PINS[it.pin]) : "–"), "tight"],
];

/** @type {import("../../ui/table.js").Column<FlowReport["hosts"][number]>[]} */
const HOSTS = [
  ["Host", ({ host }) => [h("code", "", speltOut(host)), host === "*" && " Any host"]],
  ["Used by", ({ usedBy }) => chips(usedBy.map(speltOut), usedBy.length)],
];

/** @param {FlowReport} report @param {(tools?: string[]) => Promise<void>} accept */
const parts = (report, accept) => [
  report.mode === "off" && notice("warn", "Flow control is off, so outside text can drive every tool."),
  report.warnings.map((warning) => notice("warn", speltOut(warning))),
  report.changes.length > 0 && pinChanges(report, accept),
  card(
    "Tools and their labels",
    { about: "For the settings as they are saved." },
    report.tools.length ? table("Labels", TOOLS, report.tools) : h("p", "none", "This model has no tools."),
  ),
  card(
    "Hosts",
    { about: "Everywhere that a conversation can reach." },
    report.hosts.length ? table("Hosts", HOSTS, report.hosts) : h("p", "none", "None"),
  ),
];

/** @param {Gateway} gateway */
export function flowReport(gateway) {
  const route = path`/ai-gateways/${gateway.id}/flow`;
  const box = h("div", { class: "flow-report", role: "group", tabindex: -1, "aria-label": "Labels, hosts and pins" });
  const caller = Slot.of({});
  const content = async () => {
    /** @type {FlowReport} */
    const report = await getKeeping(withCaller(route, caller), AS_TEXT);
    /** @param {string[]} [tools] */
    const accept = async (tools) => {
      try {
        await call("POST", `${route}/accept`, { revision: report.revision, tools });
        toast("Accepted");
      } catch (error) {
        if (!(error instanceof ApiError && error.status === 409)) throw error;
        toast("The tools have changed since they were shown, so nothing was accepted. Review them again.", "warn");
      }
      box.focus({ preventScroll: true });
      show();
    };
    return parts(report, accept);
  };
  const show = () => {
    fill(box, loaded(content));
  };
  // The report asks every source for its tools, so it waits until its tab is opened.
  const observer = new ResizeObserver(() => {
    if (!box.offsetWidth) return;
    observer.disconnect();
    show();
  });
  observer.observe(box);
  return [callerFields("Report as a caller", caller, h("div", "row", button("Show the report", show))), box];
}
