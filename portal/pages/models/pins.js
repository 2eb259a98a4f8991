// How remote tools differ from what was pinned.

import { h } from "../../core/dom.js";
import { button } from "../../ui/buttons.js";
import { speltOut } from "../../ui/exact.js";
import { badge, card } from "../../ui/parts.js";
import { toolDifference } from "../../ui/tool-difference.js";

export const AS_TEXT = ["inputSchema", "annotations"];

/** @type {Record<string, string>} */
const MEANWHILE = {
  guarded: "Until you accept a change, the tool is offered but none of its hints is believed.",
  strict: "Until you accept a change, the tool is withheld.",
};

/** @param {PinChange} change @param {() => Promise<void>} accept */
function pinChange({ source, tool, kind, pinned, listed }, accept) {
  const name = speltOut(tool);
  return h(
    "div",
    { class: "nested", role: "group", "aria-label": `Change to ${name}` },
    h(
      "div",
      "row",
      h("strong", "", name),
      h("span", "muted", source),
      badge(kind === "added" ? "Added" : "Changed", "warn"),
    ),
    toolDifference(pinned, listed),
    h("div", "row", button("Accept", accept, { kind: "small", icon: "check", label: `Accept ${name}` })),
  );
}

/** @param {FlowReport} report @param {(tools?: string[]) => Promise<void>} accept All of them by default. */
export const pinChanges = ({ mode, changes }, accept) =>
  card(
    "Changed tools",
    {
      about: ["Removed text is struck through, and new text is underlined. ", MEANWHILE[mode]],
      actions: changes.length > 1 && button("Accept all", () => accept(), { icon: "check" }),
    },
    changes.map((change) => pinChange(change, () => accept([change.tool]))),
  );
