// What the operator says of tools, for flow control.

import { grouped } from "../../forms/controls.js";
import { namedRows } from "../../forms/named-rows.js";
import { is } from "../../forms/schema.js";
import { TOOL_PRICE } from "./price.js";

/** @import { Slot } from "../../forms/slot.js" */

/** A box could not tell "no", which overrides, from "not said". @param {string} title @param {string} yes @param {string} no */
const either = (title, yes, no) =>
  is.flag(title, undefined, { enum: [true, false], labels: { true: yes, false: no }, placeholder: "Not set" });

/** @type {Record<string, Schema>} */
export const LABELS = {
  trusted: either("Its results", "Trusted", "Outside text"),
  readOnly: either("Its calls", "Read-only", "Have an effect"),
  alwaysAsk: either("Hold every call", "Yes", "No"),
  targets: is.lines("Targets", "The arguments that say where its effect goes, such as `to` or `payee.iban`."),
  allow: is.lines("Allowed values", "Targets that need no approval, such as `*@shop.example`."),
};

/** For a source's own settings, where they stand for all its tools. */
export const SOURCE_LABELS = Object.fromEntries(
  Object.entries({ ...LABELS, ...TOOL_PRICE }).map(([name, schema]) => [name, { ...schema, advanced: true }]),
);

const NAME = is.text("Tool name", "As the model sees it. `*` matches any run of characters.");

/** @param {Slot} slot A map from names to labels. */
export function labelsByName(slot) {
  const rows = namedRows(slot, { title: "Label", name: NAME, rest: { properties: { ...LABELS, ...TOOL_PRICE } } });
  const description = "They override what Sandgate takes a tool to be. Where several fit, the most specific name wins.";
  return grouped({ slot, schema: { description }, title: "Labels by name", required: false }, ...rows);
}
