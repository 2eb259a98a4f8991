import * as hostCache from "sandgate:plugin/cache@1.0.0";
import * as hostScratch from "sandgate:plugin/scratch@1.0.0";
import * as hostStorage from "sandgate:plugin/storage@1.0.0";
import { checked, HostError } from "./errors.ts";
import { lowerMedia, type Media } from "./parts.ts";
import { utf8Bytes, utf8Text } from "./utf8.ts";
import { type Awaitable, type Json, release, text, whole } from "./values.ts";

const encode = (value: unknown) => utf8Bytes(JSON.stringify(value) ?? "null");
const decode = (bytes: Uint8Array | null) => (bytes ? JSON.parse(utf8Text(bytes)) : undefined);

/** JSON values that last for one request, and that only this plugin sees. */
export const scratch = {
  get: <T = Json>(key: string): T | undefined => decode(hostScratch.get(text(key))),
  set: (key: string, value: unknown): void => checked(() => hostScratch.set(text(key), encode(value))),
  /** Makes this plugin's other calls in the request wait at `lock`, until this call ends. */
  lock: (): void => hostScratch.lock(),
};

/** For each key, the end of the last work that this call has put in line for its lease. */
const turns = new Map<string, Promise<unknown>>();

/** JSON values in memory, which may be evicted early. Needs the `cache` capability. */
export const cache = {
  get: <T = Json>(key: string): T | undefined => decode(checked(() => hostCache.get(text(key)))),
  set: (key: string, value: unknown, seconds: number): void =>
    checked(() => hostCache.set(text(key), encode(value), whole(seconds))),
  delete: (key: string): void => checked(() => hostCache.delete(text(key))),

  /** Runs `work` under the lease on `key`, which one call holds at a time. */
  withLock<T>(key: string, work: () => Awaitable<T>): Promise<T> {
    const leased = async () => {
      const lease = checked(() => hostCache.lock(text(key)));
      try {
        return await work();
      } finally {
        release(lease);
      }
    };
    // Waiting in the host would also stop the promise of this call that holds the lease.
    const turn = (turns.get(key) ?? Promise.resolve()).then(leased, leased);
    turns.set(key, turn);
    return turn;
  },

  /** Reads a value, or makes and keeps it. Of many calls that miss at once, one runs `make`. */
  async getOrMake<T>(key: string, seconds: number, make: () => Awaitable<T>): Promise<T> {
    const kept = cache.get<T>(key);
    if (kept !== undefined) return kept;
    return cache.withLock(key, async () => {
      const madeMeanwhile = cache.get<T>(key);
      if (madeMeanwhile !== undefined) return madeMeanwhile;
      const value = await make();
      try {
        cache.set(key, value, seconds);
      } catch (error) {
        // A value too large to keep is still good for this call.
        if (!(error instanceof HostError && error.kind === "limit")) throw error;
      }
      return value;
    });
  },
};

/** JSON values that survive a restart, and published files. Needs the `storage` capability. */
export const storage = {
  get: <T = Json>(key: string): T | undefined => decode(checked(() => hostStorage.get(text(key)))),
  /** Keeps a value until it has gone unread for `idleDays`. */
  set: (key: string, value: unknown, idleDays: number): void =>
    checked(() => hostStorage.set(text(key), encode(value), whole(idleDays))),
  /** Serves a file for `days` at an unguessable URL, and returns the URL. */
  publish: (file: Media, days: number): string =>
    checked(() => hostStorage.publish(lowerMedia(file), whole(days))),
};
