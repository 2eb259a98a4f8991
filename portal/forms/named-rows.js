// Edits a map whose keys are typed in, with one row for each entry.

import { h } from "../core/dom.js";
import { button, removeButton } from "../ui/buttons.js";
import { labelled } from "./controls.js";
import { fields } from "./schema.js";
import { Slot } from "./slot.js";

/**
 * @typedef {object} RowKind
 * @property {string} title What one row is called, such as "Label".
 * @property {Schema} name The field for its key.
 * @property {Schema} rest Its other fields.
 * @property {(stored: Json) => Json} [toFields] Needed if the map's values are not objects of those fields.
 * @property {(shown: Json) => Json} [toStored] The reverse.
 */

/** The rows, and the button that adds one. @param {Slot} slot @param {RowKind} kind */
export function namedRows(slot, { title, name: schema, rest, toFields = (it) => it, toStored = (it) => it }) {
  const noun = title.toLowerCase();
  /** @type {Set<{input: HTMLInputElement, shown: Json}>} */
  const entries = new Set();
  const rows = h("div", "stack");
  /** A row that the map cannot hold blocks the save, so that it is not lost in silence. */
  const save = () => {
    const named = new Map();
    for (const { input, shown } of entries) {
      const name = input.value.trim();
      const problem = !name ? `Give a name, or remove this ${noun}.` : named.has(name) && `Another ${noun} has this name.`;
      input.setCustomValidity(problem || "");
      if (!problem) named.set(name, toStored(shown ?? {}));
    }
    slot.set(named.size ? Object.fromEntries(named) : undefined);
  };
  /** @param {string} name @param {Json} shown */
  const addRow = (name, shown) => {
    const input = h("input", { type: "text", value: name, autocomplete: "off", spellcheck: "false", oninput: save });
    const entry = { input, shown };
    const own = new Slot(
      `${slot.path}.${name}`,
      () => entry.shown ?? {},
      (next) => {
        entry.shown = next;
        save();
      },
    );
    const remove = () => {
      entries.delete(entry);
      row.remove();
      add.focus();
      save();
    };
    const field = { slot: own, schema, title: schema.title ?? "", required: true };
    const row = h(
      "div",
      { class: "nested", role: "group", "aria-label": title },
      labelled(field, input, removeButton(`Remove this ${noun}`, remove)),
      fields(rest, own),
    );
    entries.add(entry);
    rows.append(row);
    return input;
  };
  for (const [name, stored] of Object.entries(slot.get() ?? {})) addRow(name, toFields(stored));
  const append = () => {
    addRow("", {}).focus();
    save();
  };
  const add = button(`Add ${noun}`, append, { kind: "small", icon: "add" });
  return [rows, h("div", "", add)];
}
