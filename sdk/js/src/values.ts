// biome-ignore lint/suspicious/noExplicitAny: as with JSON.parse, the author knows the shape
export type Json = any;

export type Awaitable<T> = T | Promise<T>;

/** What a hook or a worker gives back. Nothing lets things go on. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function with no `return` has to fit
export type Optional<T> = Awaitable<T | undefined | void>;

export function parseOptional(text: string | undefined): Json {
  return text === undefined ? undefined : JSON.parse(text);
}

/** Gives back a handle of the host's now, as no garbage collection may ever run. */
export function release(resource: object): void {
  const dispose = (Symbol as { dispose?: symbol }).dispose ?? Symbol.for("dispose");
  (resource as Record<symbol, () => void>)[dispose]();
}
