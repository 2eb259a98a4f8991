// A gateway's `enabledToolIds`: its catalogue tools, and what it takes from each.

import { isViewer } from "../../core/access.js";
import { get, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { checkbox, grouped, lines } from "../../forms/controls.js";
import { fields, is } from "../../forms/schema.js";
import { Slot } from "../../forms/slot.js";
import { button } from "../../ui/buttons.js";
import { speltOut } from "../../ui/exact.js";
import { loaded } from "../../ui/loading.js";
import { notice } from "../../ui/parts.js";

/** @type {Schema} */
const ACCOUNT = {
  properties: {
    as: is.text("Account name", "With `work`, its tools are `work_TOOL`, and it can have secrets of its own."),
  },
};

const SETTINGS = {
  description:
    "An empty field keeps the catalogue's value. An account that sets a secret or an address gets none of those from the catalogue.",
};

const PATTERNS = {
  description: "With `github_*`, it gets every HTTP-API tool whose name starts so, also those that are added later.",
};

/** @param {Json} written */
const isPattern = (written) => typeof written === "string" && written.includes("*");

/** The entries that are patterns, as a list of their own. @param {Slot} slot */
const patternsOf = (slot) =>
  new Slot(
    `${slot.path}.patterns`,
    () => slot.items().filter(isPattern),
    (/** @type {string[]} */ typed = []) => {
      // A line without a star is taken as the start of a name.
      const patterns = typed.map((line) => (isPattern(line) ? line.trim() : `${line.trim()}*`));
      slot.setItems([...slot.items().filter((it) => !isPattern(it)), ...patterns]);
    },
  );

/** An entry in its long form, however it is written. @param {Json} written @returns {Json} */
function expanded(written) {
  const entry = typeof written === "string" ? { id: written } : { ...written };
  const [id, ...tool] = String(entry.id ?? "").split("/");
  return tool.length ? { ...entry, id, tools: [tool.join("/")] } : entry;
}

/** @param {Slot} item */
const entrySlot = (item) =>
  new Slot(
    item.path,
    () => expanded(item.get()),
    (entry) => item.set(Object.keys(entry).length === 1 ? entry.id : entry),
  );

/** @param {Json} entry */
function summaryOf({ id, as, tools, config }) {
  const chosen = Array.isArray(tools) ? `only ${tools.join(", ") || "none"}` : "all its tools";
  return `${id}${as ? ` as ${as}` : ""}: ${chosen}${config ? ", with settings of its own" : ""}`;
}

/** @param {Slot} slot An entry's `tools`. @param {string} id */
async function toolChoice(slot, id) {
  /** @type {{items: {name: string, description: string}[], error: string | null}} */
  const { items, error } = isViewer() ? { items: [], error: null } : await get(path`/tools/${id}/definitions`);
  const about = new Map(items.map((tool) => [tool.name, tool.description]));
  const boxes = h("div", "checks roomy");
  // An empty list must stay one, as no list at all offers every tool.
  const show = () =>
    fill(
      boxes,
      slot.get() &&
        [...new Set([...about.keys(), ...slot.items()])].map((name) =>
          checkbox(speltOut(name), about.get(name), slot.items().includes(name), (checked) =>
            slot.set(checked ? [...slot.items(), name] : slot.items().filter((it) => it !== name)),
          ),
        ),
    );
  const whole = checkbox("All its tools", "That includes any that it adds later.", !slot.get(), (checked) => {
    slot.set(checked ? undefined : []);
    show();
  });
  return grouped({ slot, schema: {}, title: "Tools", required: false }, whole, error && notice("warn", error), show());
}

/** @param {Slot} entry @param {Tool} tool */
function entryFields(entry, tool) {
  // All that an HTTP-API tool does is in its definition.
  const hasSettings = tool.plugin === tool.id && (tool.configSchema || tool.owner !== "built-in");
  const slot = entry.field("config");
  return [
    loaded(() => toolChoice(entry.field("tools"), tool.id)),
    fields(ACCOUNT, entry),
    hasSettings &&
      grouped(
        { slot, schema: SETTINGS, title: "Settings for this model", required: false },
        fields({ ...tool.configSchema, required: [] }, slot),
      ),
  ];
}

/** @param {Slot} slot @param {Tool[]} tools @param {boolean} readOnly */
export function catalogueTools(slot, tools, readOnly) {
  const entries = h("div", "stack");
  /** What an unticked tool had, so that ticking it again loses nothing. @type {Map<string, Json[]>} */
  const unticked = new Map();
  const [byId, idOf] = [new Map(tools.map((tool) => [tool.id, tool])), (/** @type {Json} */ it) => expanded(it).id];

  /** @param {number} index */
  const entryBox = (index) => {
    const entry = entrySlot(slot.item(index));
    const { id } = entry.get();
    const [tool, summary] = [byId.get(id), h("summary", "", summaryOf(entry.get()))];
    const content = h("div", "stack");
    /** @param {Json[]} items @param {number} opened */
    const change = (items, opened) => {
      slot.setItems(items);
      showEntries();
      const place = items.slice(0, opened).filter((it) => !isPattern(it)).length;
      const next = entries.children[place].querySelector("summary");
      next?.click();
      next?.focus();
    };
    const add = () => change(slot.items().toSpliced(index + 1, 0, { id }), index + 1);
    const remove = () => {
      const rest = slot.items().toSpliced(index, 1);
      change(rest, rest.map(idOf).indexOf(id));
    };
    const hasOthers = () => slot.items().filter((it) => idOf(it) === id).length > 1;
    // Listing a plugin's tools runs it, so that waits until the entry is opened.
    const ontoggle = () =>
      content.hasChildNodes() ||
      fill(
        content,
        tool ? entryFields(entry, tool) : notice("warn", "The catalogue has no such tool."),
        h(
          "div",
          "row",
          tool && button("Add another account", add, { kind: "small", icon: "add" }),
          hasOthers() && button("Remove this entry", remove, { kind: "small", icon: "remove" }),
        ),
      );
    const body = h("fieldset", { class: "field full", disabled: readOnly }, content);
    const onchange = () => fill(summary, summaryOf(entry.get()));
    return h("details", { class: "disclosure", "data-path": entry.path, ontoggle, onchange }, summary, body);
  };
  const showEntries = () =>
    fill(
      entries,
      slot.items().flatMap((written, index) => (isPattern(written) ? [] : entryBox(index))),
    );

  /** @param {string} id @param {boolean} checked */
  const tick = (id, checked) => {
    const others = slot.items().filter((it) => idOf(it) !== id);
    if (!checked) {
      unticked.set(
        id,
        slot.items().filter((it) => idOf(it) === id),
      );
    }
    slot.setItems(checked ? [...others, ...(unticked.get(id) ?? [id])] : others);
    showEntries();
  };
  const named = slot.items().filter((it) => !isPattern(it));
  const used = new Set(named.map(idOf));
  const patterns = lines({ slot: patternsOf(slot), schema: PATTERNS, title: "Tools by pattern", required: false });
  // An edit of the patterns can move the other entries.
  patterns.addEventListener("input", showEntries);
  const ids = new Set([...tools.filter((tool) => tool.enabled).map((tool) => tool.id), ...used]);
  const boxes = [...ids].map((id) => checkbox(id, byId.get(id)?.description, used.has(id), (on) => tick(id, on)));
  return grouped(
    { slot, schema: {}, title: "Offered to the model", required: false },
    patterns,
    boxes.length
      ? h("div", "checks roomy", boxes)
      : h("p", "none", "No tool is enabled yet. Enable some in the catalogue."),
    showEntries(),
  );
}
