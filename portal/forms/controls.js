// One control for each kind of value.

/** @import { Slot } from "./slot.js" */
import { h, newId, withCode } from "../core/dom.js";
import { isRoundedByServer, parseNumber } from "../core/exact-number.js";
import { firstRounded, parseJson } from "../core/json-text.js";
import { button, removeButton } from "../ui/buttons.js";
import { titled } from "../ui/parts.js";
import { withCheck } from "./checks.js";
import { isObject, isSame } from "./slot.js";

export const MASK = "********";

/**
 * `isInUse` is false where an empty box lacks nothing: its object is not sent, or it is a null typed as JSON.
 * @typedef {{slot: Slot, schema: Schema, title: string, required: boolean, isInUse?: () => boolean}} Field
 */

/** @param {Field} field @param {HTMLElement} control @param {...Child} beside */
export function labelled(field, control, ...beside) {
  const { slot, schema, title, required } = field;
  const hint = schema.description && h("p", { class: "hint", id: newId() }, withCode(schema.description));
  control.id = newId();
  control.ariaRequired = required ? "true" : null;
  if (hint) control.setAttribute("aria-describedby", hint.id);
  const element = h(
    "div",
    { class: `field ${control.tagName === "TEXTAREA" ? "full" : ""}`, "data-path": slot.path },
    h("div", "label", h("label", { for: control.id }, title), required && h("span", "required", "Required")),
    h("div", "control", control, beside),
    hint,
  );
  return withCheck(element, field);
}

/** @param {Field} field @param {...Child} content */
export function grouped({ slot, schema, title }, ...content) {
  const hint = schema.description && h("p", "hint", withCode(schema.description));
  return h("fieldset", { class: "field full", "data-path": slot.path }, h("legend", "", title), hint, content);
}

/** @param {Schema} schema @param {string} value @param {(text: string) => void} onInput */
function typed(schema, value, onInput) {
  const rows = schema.rows ?? (value.includes("\n") ? 4 : undefined);
  const placeholder = schema.placeholder ?? (schema.default == null ? undefined : String(schema.default));
  const attributes = { placeholder, autocomplete: "off", spellcheck: "false", oninput: () => onInput(control.value) };
  /** @type {HTMLInputElement | HTMLTextAreaElement} */
  const control = rows ? h("textarea", { ...attributes, rows }) : h("input", { ...attributes, type: "text" });
  control.value = value;
  return control;
}

/** @param {Field} field */
export const text = (field) =>
  labelled(
    field,
    typed(field.schema, String(field.slot.get() ?? ""), (value) => field.slot.set(value || undefined)),
  );

/** @param {string} digits */
const tooManyDigits = (digits) =>
  `Sandgate would round ${digits}. It keeps whole numbers that fit in 64 bits, and about 15 digits of any other.`;

/** Text that is not a number is kept as it is, until the check before a save names it. @param {Field} field */
export function number(field) {
  const control = typed(field.schema, String(field.slot.get() ?? ""), (value) => {
    const given = value.trim();
    const parsed = parseNumber(given);
    control.setCustomValidity(isRoundedByServer(parsed) ? tooManyDigits(given) : "");
    field.slot.set(given ? (parsed ?? value) : undefined);
  });
  return withCheck(labelled(field, control), field, true);
}

/** A moment, shown in local time and kept as RFC 3339. @param {Field} field */
export function dateTime(field) {
  const { slot, schema } = field;
  const zone = `In ${Intl.DateTimeFormat().resolvedOptions().timeZone} time.`;
  const control = h("input", { type: "datetime-local", step: "any", max: "9999-12-31T23:59" });
  const saved = new Date(slot.get() ?? Number.NaN);
  const local = saved.getTime() - saved.getTimezoneOffset() * 60_000;
  if (!Number.isNaN(local)) control.valueAsNumber = Math.floor(local / 1000) * 1000;
  control.addEventListener("input", () => slot.set(control.value ? new Date(control.value).toJSON() : undefined));
  const description = [schema.description, zone].filter(Boolean).join(" ");
  return labelled({ ...field, schema: { ...schema, description } }, control);
}

/** A saved secret is kept while its box stays empty. @param {Json} stored @param {(value: string | undefined) => void} set */
function secretInput(stored, set) {
  const input = h("input", { type: "password", autocomplete: "new-password" });
  input.value = stored === MASK ? "" : (stored ?? "");
  input.placeholder = stored === MASK ? "Saved. Type to replace it" : "";
  input.addEventListener("input", () => set(input.value || (input.placeholder ? MASK : undefined)));
  return input;
}

/** @param {Field} field */
export function secret(field) {
  const input = secretInput(field.slot.get(), field.slot.set);
  const remove = removeButton(`Remove the saved ${field.title}`, () => {
    field.slot.set(undefined);
    Object.assign(input, { value: "", placeholder: "" }).focus();
    remove.remove();
  });
  return labelled(field, input, field.slot.get() === MASK && remove);
}

/** @param {Child} name @param {string | undefined} about @param {boolean} checked @param {(checked: boolean) => void} onChange */
export function checkbox(name, about, checked, onChange) {
  /** @type {HTMLInputElement} */
  const input = h("input", { type: "checkbox", checked, onchange: () => onChange(input.checked) });
  return h("label", "check", input, titled(name, about && withCode(about)));
}

/** @param {Field} field */
export function flag({ slot, schema, title, required }) {
  const usual = schema.default === true;
  const box = checkbox(title, schema.description, slot.get() ?? usual, (checked) =>
    slot.set(checked === usual && !required ? undefined : checked),
  );
  return h("div", { class: "field full", "data-path": slot.path }, box);
}

/** @param {Schema} schema @param {Json} value */
const labelOf = (schema, value) =>
  schema.labels && Object.hasOwn(schema.labels, value)
    ? schema.labels[value]
    : typeof value === "string"
      ? value
      : JSON.stringify(value);

/** The schema's values, and any that are set although it does not have them. @param {Schema} schema @param {Json[]} set */
function choices(schema, set) {
  const values = [...(schema.enum ?? []), ...set].filter((value) => value != null);
  return [...new Map(values.map((value) => [JSON.stringify(value), value])).values()];
}

/** @param {Field} field */
export function choice(field) {
  const { slot, schema, required } = field;
  const values = choices(schema, [slot.get()]);
  const unset =
    schema.placeholder ??
    (schema.default == null ? (required ? "Choose…" : "Not set") : `Default: ${labelOf(schema, schema.default)}`);
  /** @type {HTMLSelectElement} */
  const select = h(
    "select",
    { onchange: () => slot.set(values[select.selectedIndex - 1]) },
    h("option", "", unset),
    values.map((value) => h("option", { selected: isSame(value, slot.get()) }, labelOf(schema, value))),
  );
  return labelled(field, select);
}

/** @param {Field} field @param {Schema} item */
export function several(field, item) {
  const { slot } = field;
  const boxes = choices(item, slot.items()).map((value) => {
    const isIt = (/** @type {Json} */ it) => isSame(it, value);
    return checkbox(labelOf(item, value), undefined, slot.items().some(isIt), (checked) =>
      slot.setItems(checked ? [...slot.items(), value] : slot.items().filter((it) => !isIt(it))),
    );
  });
  return grouped(field, boxes.length ? h("div", "checks", boxes) : h("p", "none", field.schema.placeholder ?? "None"));
}

/** A list of strings, one a line. @param {Field} field */
export function lines(field) {
  const value = field.slot.get();
  const control = typed(
    { rows: 2, placeholder: field.schema.placeholder ?? "One a line" },
    [(value === true && field.schema.forTrue) || (value ?? [])].flat().join("\n"),
    (text) => field.slot.setItems(text.split("\n").filter((line) => line.trim())),
  );
  return labelled(field, control);
}

/** Invalid JSON cannot be sent, so it blocks the save. @param {Field} field */
export function json(field) {
  const schema = { rows: field.schema.rows ?? 5, placeholder: field.schema.placeholder ?? "JSON" };
  const control = typed(schema, JSON.stringify(field.slot.get(), null, 2) ?? "", (value) => {
    try {
      const parsed = value.trim() ? parseJson(value) : undefined;
      if (!field.slot.path && !isObject(parsed)) throw new Error("it must be an object");
      field.slot.set(parsed);
      const rounded = firstRounded(value);
      control.setCustomValidity(rounded ? tooManyDigits(rounded) : "");
    } catch (error) {
      control.setCustomValidity(`This is not valid JSON: ${/** @type {Error} */ (error).message}`);
    }
  });
  control.className = "mono";
  return labelled(field, control);
}

/** A map of strings. @param {Field} field @param {boolean} isSecret */
export function pairs(field, isSecret) {
  /** Each row's name and value, with the box of its name. @type {Map<[string, Json], HTMLInputElement | HTMLTextAreaElement>} */
  const entries = new Map();
  const rows = h("div", "pairs");
  /** A row that the map cannot hold blocks the save, so that it is not lost in silence. */
  const save = () => {
    const named = new Map();
    for (const [[name, value], box] of entries) {
      const problem = name
        ? named.has(name) && "Another row has this name."
        : value !== "" && "Give a name, or remove this row.";
      box.setCustomValidity(problem || "");
      if (name && !problem) named.set(name, value);
    }
    field.slot.set(named.size ? Object.fromEntries(named) : undefined);
  };
  /** @param {[string, Json]} entry */
  const addRow = (entry) => {
    /** @param {0 | 1} place */
    const setter = (place) => (/** @type {string | undefined} */ value) => {
      entry[place] = value ?? "";
      save();
    };
    const name = typed({ placeholder: "Name" }, entry[0], setter(0));
    const value = isSecret
      ? secretInput(entry[1], setter(1))
      : typed({}, typeof entry[1] === "string" ? entry[1] : JSON.stringify(entry[1]), setter(1));
    name.ariaLabel = `${field.title}: name`;
    value.ariaLabel = `${field.title}: value`;
    const remove = () => {
      entries.delete(entry);
      row.remove();
      add.focus();
      save();
    };
    const boxes = h("div", "control", name, value, removeButton(`Remove from ${field.title}`, remove));
    const row = h("div", "field", boxes);
    entries.set(entry, name);
    rows.append(row);
    return name;
  };
  Object.entries(field.slot.get() ?? {}).forEach(addRow);
  const add = button("Add", () => addRow(["", ""]).focus(), {
    kind: "small",
    icon: "add",
    label: `Add to ${field.title}`,
  });
  return grouped(field, rows, h("div", "", add));
}
