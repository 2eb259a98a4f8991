// A list for which "empty" is a choice of its own, apart from "not set".

/** @import { Slot } from "../../forms/slot.js" */
import { fill, h } from "../../core/dom.js";
import { checkbox } from "../../forms/controls.js";
import { fields } from "../../forms/schema.js";

/** @param {Json} value */
export const isEmptyList = (value) => Array.isArray(value) && value.length === 0;

/** @param {Slot} parent @param {string} name @param {Schema} schema @param {string} none What an empty list means. */
export function emptiable(parent, name, schema, none) {
  const [slot, list] = [parent.field(name), h("div")];
  const draw = () => fill(list, !isEmptyList(slot.get()) && fields({ properties: { [name]: schema } }, parent));
  /** Comes back if the box is unticked. @type {Json} */
  let chosen;
  const box = checkbox(none, undefined, isEmptyList(slot.get()), (isNone) => {
    if (isNone) chosen = slot.get();
    slot.set(isNone ? [] : chosen);
    draw();
  });
  return [draw(), box];
}
