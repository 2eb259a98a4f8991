// A place in the JSON that a form edits. What no field shows is kept as it is.

import { ExactNumber } from "../core/exact-number.js";

/** @param {Json} value */
export const isObject = (value) =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber);

/** @param {Json} a @param {Json} b */
export const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);

export class Slot {
  /** @param {string} path Dotted, as an error names it. @param {() => Json} get @param {(value: Json) => void} set */
  constructor(path, get, set) {
    this.path = path;
    this.get = get;
    this.set = set;
  }

  /** @param {Json} value @param {() => void} [onChange] */
  static of(value, onChange) {
    return new Slot(
      "",
      () => value,
      (next) => {
        value = next ?? {};
        onChange?.();
      },
    );
  }

  /** Setting `undefined` removes the field, and the object with its last one. @param {string} name */
  field(name) {
    const fields = () => (isObject(this.get()) ? this.get() : {});
    return new Slot(
      this.path ? `${this.path}.${name}` : name,
      () => (Object.hasOwn(fields(), name) ? (fields()[name] ?? undefined) : undefined),
      (value) => {
        const next = { ...fields(), [name]: value };
        if (value === undefined) delete next[name];
        this.set(Object.keys(next).length ? next : undefined);
      },
    );
  }

  /** @returns {Json[]} */
  items() {
    return Array.isArray(this.get()) ? this.get() : [];
  }

  /** @param {Json[]} items */
  setItems(items) {
    this.set(items.length ? items : undefined);
  }

  /** An item that is emptied keeps its place. @param {number} index */
  item(index) {
    return new Slot(
      `${this.path}.${index}`,
      () => this.items()[index],
      (value) => this.set(this.items().with(index, value ?? {})),
    );
  }

  /** Reads a bare string as an object with that one field. @param {string} name */
  expanded(name) {
    return new Slot(this.path, () => (typeof this.get() === "string" ? { [name]: this.get() } : this.get()), this.set);
  }
}

/** `saved`, with the changes that lead from `sent` to `edited`. @param {Json} sent @param {Json} edited @param {Json} saved @returns {Json} */
export function rebased(sent, edited, saved) {
  if (isSame(sent, edited)) return saved;
  if (![sent, edited, saved].every(isObject)) return edited;
  const [before, mine, theirs] = [sent, edited, saved].map((it) => new Map(Object.entries(it)));
  const names = Object.keys({ ...saved, ...edited });
  const fields = names.map((name) => [name, rebased(before.get(name), mine.get(name), theirs.get(name))]);
  return Object.fromEntries(fields.filter(([, value]) => value !== undefined));
}

/** The fields that differ, with null for those that are gone: the body of a PATCH. @param {Json} before @param {Json} after */
export function patchOf(before = {}, after = {}) {
  const names = Object.keys({ ...before, ...after });
  const changed = names.filter((name) => !isSame(before[name], after[name]));
  return Object.fromEntries(changed.map((name) => [name, after[name] ?? null]));
}
