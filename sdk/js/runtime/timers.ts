import { after, now } from "./loop.ts";

type Callback = (...values: unknown[]) => void;

const MAX_DELAY = 2 ** 31 - 1;
const cancels = new Map<number, () => void>();
let lastId = 0;

const starter =
  (repeats: boolean) =>
  (callback: Callback, delay?: unknown, ...values: unknown[]) => {
    if (typeof callback !== "function") throw new TypeError("a timer takes a function");
    const id = ++lastId;
    const milliseconds = Math.min(Math.max(Number(delay) || 0, 0), MAX_DELAY);
    const start = () => cancels.set(id, after(milliseconds, fire));
    const fire = () => {
      if (repeats) start();
      else cancels.delete(id);
      callback(...values);
    };
    start();
    return id;
  };

function clear(id: number): void {
  cancels.get(id)?.();
  cancels.delete(id);
}

Object.assign(globalThis, {
  setTimeout: starter(false),
  setInterval: starter(true),
  clearTimeout: clear,
  clearInterval: clear,
  // The engine's own counts from a moment in the build, on another machine's clock.
  performance: {
    now,
    get timeOrigin() {
      return Date.now() - now();
    },
  },
});
