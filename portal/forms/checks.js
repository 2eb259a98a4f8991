// What a form can tell is wrong before it asks the server.

/** @import { Field } from "./controls.js" */
import { ExactNumber } from "../core/exact-number.js";

/** By the element of each field. @type {WeakMap<Element, () => string | undefined>} */
const checks = new WeakMap();

/** @param {Field} field @param {boolean} isNumber @returns {string | undefined} */
function problemOf({ slot, schema, required, isInUse }, isNumber) {
  const value = slot.get();
  if (value === undefined)
    return required && schema.default === undefined && (isInUse?.() ?? true) ? "is required" : undefined;
  if (!isNumber) return undefined;
  const isWhole = [schema.type].flat().includes("integer");
  if (typeof value !== "number" && !(value instanceof ExactNumber))
    return isWhole ? "must be a whole number, such as 1000" : "must be a number, such as 0.7";
  const number = Number(String(value));
  if (isWhole && !Number.isInteger(number)) return "must be a whole number";
  if (number < (schema.minimum ?? -Infinity)) return `must be at least ${schema.minimum}`;
  return number > (schema.maximum ?? Infinity) ? `must be at most ${schema.maximum}` : undefined;
}

/** @template {Element} E @param {E} element @param {Field} field */
export function withCheck(element, field, isNumber = false) {
  checks.set(element, () => problemOf(field, isNumber));
  return element;
}

/** @param {Element} element */
export const problemIn = (element) => checks.get(element)?.();
