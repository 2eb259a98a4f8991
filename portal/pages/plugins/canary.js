// A new version that serves a share of requests, beside the old one.

import { h } from "../../core/dom.js";
import { capital, count, duration } from "../../core/format.js";
import { refresh } from "../../core/router.js";
import { button } from "../../ui/buttons.js";
import { card, chips, facts, notice, titled } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { asks } from "./permissions.js";
import { replaySection } from "./replay.js";
import { toolChanges } from "./tool-changes.js";

const percentage = new Intl.NumberFormat("en", { style: "percent", maximumSignificantDigits: 3 });

/** @type {import("../../ui/table.js").Column<CanaryFigures & {version: string, role: string}>[]} */
const COLUMNS = [
  ["Version", (it) => titled(it.version, it.role)],
  ["Calls", (it) => count(it.calls), "number"],
  ["Errors", (it) => (it.errors ? `${count(it.errors)} (${percentage.format(it.errors / it.calls)})` : "0"), "number"],
  ["Mean latency", (it) => duration(it.meanLatencyMs), "number"],
  ["Mean fuel", (it) => (it.meanFuel === null ? "–" : count(it.meanFuel)), "number"],
];

/**
 * For a canary that runs, or was rolled back.
 * @param {WasmPlugin} plugin @param {NonNullable<WasmPlugin["pending"]>} pending @param {Canary} canary
 * @param {{discard: Child, grant: Child, promote: Child}} buttons
 */
export function canaryCard(plugin, pending, canary, { discard, grant, promote }) {
  const isRunning = canary.state === "running";
  const rows = [
    ...(canary.old ? [{ ...canary.old, version: plugin.version, role: "Old" }] : []),
    ...(canary.new ? [{ ...canary.new, version: pending.version, role: "Canary" }] : []),
  ];
  const parts = isRunning
    ? {
        about: `${plugin.version} serves the rest. The canary is rolled back if it fails clearly more often.`,
        actions: [
          button("Update the figures", refresh, { icon: "again", reads: true }),
          discard,
          pending.reasons.length > 0 && grant,
          promote,
        ],
      }
    : { about: `${plugin.version} serves every request again.`, actions: discard };
  return card(
    `Version ${pending.version} ${isRunning ? `serves ${canary.percent}% of requests` : "was rolled back"}`,
    parts,
    canary.reason && notice(isRunning ? "warn" : "bad", `${capital(canary.reason)}.`),
    canary.stoppedFor.length > 0 && facts([["Stopped for these organisations", chips(canary.stoppedFor, 20)]]),
    pending.reasons.map((reason) => notice("warn", `It does not serve everywhere: ${reason}`)),
    table("Calls of both versions", COLUMNS, rows),
    asks(pending),
    pending.toolChanges && [h("strong", "", "Changes to its tools"), toolChanges(pending.toolChanges)],
    replaySection(plugin),
  );
}
