import type { Json } from "../../src/values.ts";
import { Pairs } from "./pairs.ts";

export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

function checkedName(name: unknown): string {
  if (!TOKEN.test(String(name))) throw new TypeError(`${JSON.stringify(name)} is not a header's name`);
  return String(name).toLowerCase();
}

function checkedValue(name: string, value: unknown): string {
  const text = String(value).replace(/^[\t\n\r ]+|[\t\n\r ]+$/g, "");
  if (/[\0\n\r\u0100-\uffff]/.test(text)) {
    throw new TypeError(`the header \`${name}\` has a line break, or a character outside Latin-1`);
  }
  return text;
}

export class Headers extends Pairs<string> {
  readonly #values = new Map<string, string[]>();

  constructor(given: Json = {}) {
    super();
    for (const pair of Symbol.iterator in given ? given : Object.entries(given)) {
      if (pair.length !== 2) throw new TypeError("a header is a name and a value");
      this.append(pair[0], pair[1]);
    }
  }

  get [Symbol.toStringTag](): string {
    return "Headers";
  }

  append(name: string, value: unknown): void {
    const key = checkedName(name);
    this.#values.set(key, [...(this.#values.get(key) ?? []), checkedValue(key, value)]);
  }

  set(name: string, value: unknown): void {
    this.#values.set(checkedName(name), [checkedValue(name, value)]);
  }

  get(name: string): string | null {
    return this.#values.get(checkedName(name))?.join(", ") ?? null;
  }

  getSetCookie(): string[] {
    return [...(this.#values.get("set-cookie") ?? [])];
  }

  has(name: string): boolean {
    return this.#values.has(checkedName(name));
  }

  delete(name: string): void {
    this.#values.delete(checkedName(name));
  }

  *entries(): IterableIterator<[string, string]> {
    for (const [name, values] of [...this.#values].sort(([a], [b]) => (a < b ? -1 : 1))) {
      for (const value of name === "set-cookie" ? values : [values.join(", ")]) yield [name, value];
    }
  }
}
