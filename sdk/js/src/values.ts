// biome-ignore lint/suspicious/noExplicitAny: as with JSON.parse, the author knows the shape
export type Json = any;

export type Awaitable<T> = T | Promise<T>;

/** What a hook or a worker gives back. Nothing lets things go on. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function with no `return` has to fit
export type Optional<T> = Awaitable<T | undefined | void>;

export function parseOptional(text: string | null): Json {
  return text === null ? undefined : JSON.parse(text);
}

// The engine crashes on a value that does not fit its WIT type, so these check each one first.

/** Half of a surrogate pair, as `slice` may leave, becomes U+FFFD. */
export function text(value: unknown): string {
  if (typeof value !== "string") throw new TypeError(`expected a string, not ${typeof value}`);
  return value.toWellFormed();
}

export function json(value: unknown): string {
  const written = JSON.stringify(value);
  if (written === undefined) throw new TypeError(`${typeof value} has no JSON form`);
  return written;
}

export function whole(value: unknown, least = 0, most = 2 ** 32 - 1): number {
  const number = Math.trunc(Number(value));
  if (number >= least && number <= most) return number;
  throw new RangeError(`expected a number from ${least} to ${most}, not ${String(value)}`);
}

/** Gives back a handle of the host's now, as no garbage collection may ever run. */
export function release(resource: object): void {
  (resource as Json)[(Symbol as Json).dispose]();
}
