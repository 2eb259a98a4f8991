// Fields from a JSON Schema. What has no better control is edited as JSON.

/** @import { Slot } from "./slot.js" */
/** @import { Field } from "./controls.js" */
import { fill, h } from "../core/dom.js";
import { capital, titleOf } from "../core/format.js";
import { button, removeButton } from "../ui/buttons.js";
import { disclosure } from "../ui/parts.js";
import * as controls from "./controls.js";
import { isObject } from "./slot.js";

// References let a small schema describe an endless form.
const MAX_DEPTH = 5;
const MAX_OBJECTS = 200;
// JSON Schema cannot say that a string has several lines, and a one-line box would join pasted ones.
const LONG_TEXT = /^(code|script|prompt|text|contents?|body|instructions?|template)$/i;

/** @typedef {{root: Schema, depth: number, isSecret: boolean, budget: {objects: number}}} Context */

/** Follows a local reference, and sees through "this or null". @param {Schema | boolean | undefined} given @param {Schema} root @returns {Schema} */
function resolved(given, root, hops = 0) {
  if (!isObject(given) || hops > MAX_DEPTH) return {};
  const { $ref, anyOf, oneOf, ...schema } = /** @type {Schema} */ (given);
  const options = (anyOf ?? oneOf ?? []).filter((option) => option?.type !== "null");
  const steps = $ref?.startsWith("#/") ? $ref.split("/").slice(1) : null;
  const target = steps?.reduce(
    (/** @type {Json} */ at, step) => at?.[step.replaceAll("~1", "/").replaceAll("~0", "~")],
    root,
  );
  return { ...resolved(target ?? (options.length === 1 && options[0]), root, hops + 1), ...schema };
}

/** @param {Schema} schema */
function typeOf(schema) {
  const types = [schema.type ?? (schema.properties ? "object" : [])].flat().filter((type) => type !== "null");
  return types.length === 1 ? types[0] : "any";
}

/** The fields of an object. @param {Schema} schema @param {Slot} slot */
export function fields(schema, slot) {
  const whole = resolved(schema, schema);
  if (!whole.properties) return controls.json({ slot, schema: {}, title: "JSON", required: false });
  return properties(whole, slot, { root: schema, depth: 0, isSecret: false, budget: { objects: MAX_OBJECTS } });
}

/** @param {Schema} schema @param {Slot} given @param {Context} context @returns {HTMLElement} */
function properties(schema, given, context) {
  const slot = schema.shorthand ? given.expanded(schema.shorthand) : given;
  /** @type {Child[][]} */
  const [main, more] = [[], []];
  for (const [name, property] of Object.entries(schema.properties ?? {})) {
    const inner = { rows: LONG_TEXT.test(name) ? 4 : undefined, ...resolved(property, context.root) };
    const field = {
      slot: slot.field(name),
      schema: inner,
      title: inner.title ?? titleOf(name),
      required: !!schema.required?.includes(name),
      isInUse: () => (context.depth === 0 || slot.get() !== undefined) && slot.get()?.[name] !== null,
    };
    (inner.advanced ? more : main).push(
      control(field, { ...context, depth: context.depth + 1, isSecret: context.isSecret || !!inner.writeOnly }),
    );
  }
  return h("div", "fields", main, more.length > 0 && disclosure("More options", h("div", "fields", more)));
}

/** @param {Field} field @param {Context} context @returns {HTMLElement} */
function control(field, context) {
  const { schema, slot } = field;
  const [type, item] = [typeOf(schema), resolved(schema.items, context.root)];
  const mayNest = () => context.depth < MAX_DEPTH && context.budget.objects-- > 0;
  if (schema.enum) return controls.choice(field);
  if (type === "boolean" && schema.checkbox && !field.required) return controls.flag(field);
  // An unticked box cannot tell "false" from "not given".
  if (type === "boolean") return controls.choice({ ...field, schema: { ...schema, enum: [true, false] } });
  if (type === "integer" || type === "number") return controls.number(field);
  if (type === "string" && schema.format === "date-time") return controls.dateTime(field);
  if (type === "string")
    return context.isSecret || slot.get() === controls.MASK ? controls.secret(field) : controls.text(field);
  if (type === "array" && item.enum) return controls.several(field, item);
  const fitsLines = !context.isSecret && !item.writeOnly && !slot.items().some((it) => /\n|^\s*$/.test(it));
  if (type === "array" && typeOf(item) === "string" && fitsLines) return controls.lines(field);
  if (type === "array" && item.properties && mayNest()) return list(field, item, context);
  if (type === "object" && schema.properties && mayNest())
    return controls.grouped(field, h("div", "nested", properties(schema, slot, context)));
  const value = resolved(schema.additionalProperties, context.root);
  if (type === "object" && typeOf(value) === "string")
    return controls.pairs(field, context.isSecret || !!value.writeOnly);
  return controls.json(field);
}

/** @param {Field} field @param {Schema} item @param {Context} context */
function list(field, item, context) {
  const [{ slot }, noun, boxes] = [field, String(item.noun ?? "item"), h("div", "stack")];
  /** @param {number} index */
  const box = (index) => {
    const name = `${capital(noun)} ${index + 1}`;
    const remove = () => {
      slot.setItems(slot.items().toSpliced(index, 1));
      show();
      add.focus();
    };
    const place = slot.item(index);
    return h(
      "div",
      { class: "nested", role: "group", "aria-label": name, "data-path": place.path },
      h("div", "row apart", h("strong", "", name), removeButton(`Remove ${noun} ${index + 1}`, remove)),
      properties(item, place, context),
    );
  };
  const show = () =>
    fill(
      boxes,
      slot.items().map((_, index) => box(index)),
    );
  const append = () => {
    slot.setItems([...slot.items(), {}]);
    boxes
      .appendChild(box(slot.items().length - 1))
      .querySelector("input")
      ?.focus();
  };
  const add = button(`Add ${noun}`, append, { kind: "small", icon: "add" });
  return controls.grouped(field, show(), h("div", "", add));
}

/** Short ways to write the portal's own schemas. */
export const is = {
  /** @param {string} title @param {string} [description] @param {Schema} [more] @returns {Schema} */
  text: (title, description, more) => ({ type: "string", title, description, ...more }),
  /** @param {string} title @param {string} [description] @param {Schema} [more] @returns {Schema} */
  number: (title, description, more) => ({ type: "number", title, description, ...more }),
  /** @param {string} title @param {string} [description] @param {Schema} [more] @returns {Schema} */
  flag: (title, description, more) => ({ type: "boolean", checkbox: true, title, description, ...more }),
  /** @param {string} title @param {string} [description] @param {Schema} [more] @returns {Schema} */
  lines: (title, description, more) => ({ type: "array", items: { type: "string" }, title, description, ...more }),
  /** @param {string} title @param {string} [description] @param {Schema} [more] @returns {Schema} */
  map: (title, description, more) => ({
    type: "object",
    additionalProperties: { type: "string" },
    title,
    description,
    ...more,
  }),
  /** @param {Record<string, string>} labels By value. @param {Schema} [more] @returns {Schema} */
  oneOf: (labels, more) => ({ enum: Object.keys(labels), labels, ...more }),
};
