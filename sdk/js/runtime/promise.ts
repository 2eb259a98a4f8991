/** A `Promise` whose jobs run in the SDK's loop. */

import type { Json } from "../src/values.ts";
import { enqueue } from "./loop.ts";

type Settle = (value: unknown) => void;
type State = "pending" | "fulfilled" | "rejected";

const Engines: Json = globalThis.Promise;

/** The reasons of rejected promises that nothing has asked about. */
export const unhandled = new Map<object, unknown>();

class LoopPromise {
  #state: State = "pending";
  #value: unknown;
  #reactions: (() => void)[] = [];

  constructor(executor: (resolve: Settle, reject: Settle) => void) {
    if (typeof executor !== "function") throw new TypeError("a Promise takes a function");
    this.#follow(executor);
  }

  static resolve(value: Json) {
    // biome-ignore lint/complexity/noThisInStatic: a subclass makes promises of its own kind
    return value instanceof LoopPromise && value.constructor === this ? value : new this((settle) => settle(value));
  }

  /** Only the first call of either function counts. */
  #follow(executor: (resolve: Settle, reject: Settle) => void): void {
    let isDecided = false;
    const reject = (reason: unknown) => {
      if (isDecided) return;
      isDecided = true;
      this.#settle("rejected", reason);
    };
    const resolve = (value: unknown) => {
      if (isDecided) return;
      isDecided = true;
      this.#resolve(value);
    };
    try {
      executor(resolve, reject);
    } catch (error) {
      reject(error);
    }
  }

  #resolve(value: Json): void {
    try {
      if (value === this) throw new TypeError("a promise cannot resolve to itself");
      const then = typeof value === "object" || typeof value === "function" ? value?.then : undefined;
      if (typeof then === "function") enqueue(() => this.#follow(then.bind(value)));
      else this.#settle("fulfilled", value);
    } catch (error) {
      this.#settle("rejected", error);
    }
  }

  #settle(state: State, value: unknown): void {
    this.#state = state;
    this.#value = value;
    if (state === "rejected" && this.#reactions.length === 0) unhandled.set(this, value);
    this.#reactions.splice(0).forEach(enqueue);
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  then(onFulfilled: unknown, onRejected: unknown) {
    const Kind = (this.constructor as Json)[Symbol.species] ?? LoopPromise;
    return new Kind((resolve: Settle, reject: Settle) => {
      const react = () => {
        const isFulfilled = this.#state === "fulfilled";
        const handler = isFulfilled ? onFulfilled : onRejected;
        try {
          if (typeof handler === "function") resolve(handler(this.#value));
          else (isFulfilled ? resolve : reject)(this.#value);
        } catch (error) {
          reject(error);
        }
      };
      if (this.#state === "rejected") unhandled.delete(this);
      if (this.#state === "pending") this.#reactions.push(react);
      else enqueue(react);
    });
  }
}

// The standard writes all the rest, such as `all` and `finally`, in terms of those three.
for (const [ours, engines] of [
  [LoopPromise, Engines],
  [LoopPromise.prototype, Engines.prototype],
]) {
  for (const key of Reflect.ownKeys(engines)) {
    if (Object.hasOwn(ours, key) && key !== "name") continue;
    Object.defineProperty(ours, key, Object.getOwnPropertyDescriptor(engines, key) ?? {});
  }
}

Object.assign(globalThis, { Promise: LoopPromise, queueMicrotask: enqueue });

// The engine's versions of these wait in its own queue.
Reflect.deleteProperty(globalThis, "AsyncDisposableStack");
Object.assign(Array, {
  async fromAsync(items: Json, map?: (item: unknown, index: number) => unknown, self?: unknown) {
    const all = [];
    const isIterable = items[Symbol.asyncIterator] ?? items[Symbol.iterator];
    for await (const item of isIterable ? items : Array.from(items)) {
      all.push(map ? await map.call(self, item, all.length) : item);
    }
    return all;
  },
});
