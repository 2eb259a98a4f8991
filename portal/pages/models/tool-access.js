// Which groups of users are offered which of a gateway's tools.

import { h } from "../../core/dom.js";
import { grouped, labelled } from "../../forms/controls.js";
import { fields, is } from "../../forms/schema.js";
import { Slot } from "../../forms/slot.js";
import { button, removeButton } from "../../ui/buttons.js";

const PATTERN = is.text("Tools", "A tool's name. `*` matches any run of characters.");
const GROUPS = { properties: { groups: is.lines("Groups", "With none, nobody is offered these tools.") } };

/** @param {Slot} slot A map from patterns to groups. */
export function toolAccess(slot) {
  /** @type {Set<{input: HTMLInputElement, groups: string[]}>} */
  const entries = new Set();
  const rows = h("div", "stack");
  /** A row that the map cannot hold blocks the save, so that it is not lost in silence. */
  const save = () => {
    const rules = new Map();
    for (const { input, groups } of entries) {
      const pattern = input.value.trim();
      const problem = !pattern ? "Give a name, or remove this rule." : rules.has(pattern) && "Another rule has this name.";
      input.setCustomValidity(problem || "");
      if (!problem) rules.set(pattern, groups);
    }
    slot.set(rules.size ? Object.fromEntries(rules) : undefined);
  };
  /** @param {[string, Json]} stored */
  const addRow = ([pattern, groups]) => {
    const input = h("input", { type: "text", value: pattern, autocomplete: "off", spellcheck: "false", oninput: save });
    const entry = { input, groups };
    const own = new Slot(
      `${slot.path}.${pattern}`,
      () => ({ groups: entry.groups }),
      (next) => {
        entry.groups = next?.groups ?? [];
        save();
      },
    );
    const remove = () => {
      entries.delete(entry);
      row.remove();
      add.focus();
      save();
    };
    const field = { slot: own, schema: PATTERN, title: "Tools", required: true };
    const row = h(
      "div",
      { class: "nested", role: "group", "aria-label": "Rule" },
      labelled(field, input, removeButton("Remove this rule", remove)),
      fields(GROUPS, own),
    );
    entries.add(entry);
    rows.append(row);
    return input;
  };
  Object.entries(slot.get() ?? {}).forEach(addRow);
  const append = () => {
    addRow(["", []]).focus();
    save();
  };
  const add = button("Add rule", append, { kind: "small", icon: "add" });
  const description = "A user needs one group of each rule that matches a tool. A key is in no group.";
  return grouped({ slot, schema: { description }, title: "Tools by group", required: false }, rows, h("div", "", add));
}
