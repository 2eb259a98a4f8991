import { getRandomBytes } from "wasi:random/random@0.2.12";
import type { Json } from "../../src/values.ts";
import { bytesOf } from "./bytes.ts";

const MAX_RANDOM_BYTES = 65536;

export class Crypto {
  getRandomValues<T extends ArrayBufferView>(array: T): T {
    if (!/Int\d+(Clamped)?Array/i.test((array as Json)?.[Symbol.toStringTag])) {
      throw new DOMException("getRandomValues takes an array of integers", "TypeMismatchError");
    }
    if (array.byteLength > MAX_RANDOM_BYTES) {
      throw new DOMException(`getRandomValues fills at most ${MAX_RANDOM_BYTES} bytes`, "QuotaExceededError");
    }
    bytesOf(array).set(getRandomBytes(BigInt(array.byteLength)));
    return array;
  }

  randomUUID(): string {
    const bytes = getRandomBytes(16n);
    bytes[6] = (bytes[6] & 0x0f) | 0x40;
    bytes[8] = (bytes[8] & 0x3f) | 0x80;
    return (bytes as Json).toHex().replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
  }
}

Object.assign(globalThis, { Crypto, crypto: new Crypto() });
