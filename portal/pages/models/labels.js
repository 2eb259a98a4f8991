// What the operator says of tools, for flow control.

import { h } from "../../core/dom.js";
import { grouped, labelled } from "../../forms/controls.js";
import { fields, is } from "../../forms/schema.js";
import { Slot } from "../../forms/slot.js";
import { button, removeButton } from "../../ui/buttons.js";
import { TOOL_PRICE } from "./price.js";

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
  /** @type {Set<{input: HTMLInputElement, labels: Json}>} */
  const entries = new Set();
  const rows = h("div", "stack");
  /** A row that the map cannot hold blocks the save, so that it is not lost in silence. */
  const save = () => {
    const named = new Map();
    for (const { input, labels } of entries) {
      const name = input.value.trim();
      const problem = !name ? "Give a name, or remove this label." : named.has(name) && "Another label has this name.";
      input.setCustomValidity(problem || "");
      if (!problem) named.set(name, labels ?? {});
    }
    slot.set(named.size ? Object.fromEntries(named) : undefined);
  };
  /** @param {[string, Json]} stored */
  const addRow = ([name, labels]) => {
    const input = h("input", { type: "text", value: name, autocomplete: "off", spellcheck: "false", oninput: save });
    const entry = { input, labels };
    const own = new Slot(
      `${slot.path}.${name}`,
      () => entry.labels ?? {},
      (next) => {
        entry.labels = next;
        save();
      },
    );
    const remove = () => {
      entries.delete(entry);
      row.remove();
      add.focus();
      save();
    };
    const field = { slot: own, schema: NAME, title: "Tool name", required: true };
    const row = h(
      "div",
      { class: "nested", role: "group", "aria-label": "Label" },
      labelled(field, input, removeButton("Remove this label", remove)),
      fields({ properties: { ...LABELS, ...TOOL_PRICE } }, own),
    );
    entries.add(entry);
    rows.append(row);
    return input;
  };
  Object.entries(slot.get() ?? {}).forEach(addRow);
  const append = () => {
    addRow(["", {}]).focus();
    save();
  };
  const add = button("Add label", append, { kind: "small", icon: "add" });
  const description = "They override what Sandgate takes a tool to be. Where several fit, the most specific name wins.";
  return grouped({ slot, schema: { description }, title: "Labels by name", required: false }, rows, h("div", "", add));
}
