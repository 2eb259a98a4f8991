/** `crypto.subtle`, with digests and HMAC. `rsa.ts` and `ecdsa.ts` add their algorithms. */

import { hmac } from "@noble/hashes/hmac.js";
import { md5, sha1 } from "@noble/hashes/legacy.js";
import { sha256, sha384, sha512 } from "@noble/hashes/sha2.js";
import type { Json } from "../../src/values.ts";
import { bytesOf } from "./bytes.ts";
import { Crypto } from "./crypto.ts";

/** A key that has been read. `algorithm` is what the caller gave to `sign` or `verify`. */
export interface Key {
  type: "secret" | "private" | "public";
  /** The fields of `CryptoKey.algorithm`, other than its name. */
  details: object;
  sign?(data: Uint8Array, algorithm: Json): Uint8Array;
  verify?(signature: Uint8Array, data: Uint8Array, algorithm: Json): boolean;
}

/** By an algorithm's name. Each gives nothing for a format that it does not read. */
export const importers: Record<string, (format: string, data: Json, algorithm: Json) => Key | undefined> = {};

export const HASHES = { MD5: md5, "SHA-1": sha1, "SHA-256": sha256, "SHA-384": sha384, "SHA-512": sha512 };

const nameOf = (algorithm: Json) => String(algorithm?.name ?? algorithm).toUpperCase();

/** The name and the entry that an algorithm stands for, in any letter case. */
export function lookUp<T>(table: Record<string, T>, algorithm: Json): [name: string, entry: T] {
  const found = Object.entries(table).find(([name]) => name.toUpperCase() === nameOf(algorithm));
  if (found) return found;
  throw new DOMException(`${nameOf(algorithm)} is not one of ${Object.keys(table).join(", ")}`, "NotSupportedError");
}

export const fromBase64Url = (text: string): Uint8Array =>
  (Uint8Array as Json).fromBase64(text, { alphabet: "base64url" });

importers.HMAC = (format, data, algorithm) => {
  if (format !== "raw" && format !== "jwk") return;
  const secret = format === "raw" ? bytesOf(data).slice() : fromBase64Url(data.k);
  if (secret.length === 0) throw new Error("it is empty");
  const [name, hash] = lookUp(HASHES, algorithm.hash);
  const sign = (message: Uint8Array) => hmac(hash, secret, message);
  const verify = (signature: Uint8Array, message: Uint8Array) => {
    const right = sign(message);
    const differences = right.reduce((found, byte, index) => found | (byte ^ signature[index]), 0);
    return signature.length === right.length && differences === 0;
  };
  return { type: "secret", details: { hash: { name }, length: secret.length * 8 }, sign, verify };
};

class CryptoKey {
  declare readonly algorithm: { name: string };
  declare readonly usages: string[];

  get [Symbol.toStringTag](): string {
    return "CryptoKey";
  }
}

const keys = new WeakMap<CryptoKey, Key>();

function operation<Use extends "sign" | "verify">(use: Use, algorithm: Json, key: CryptoKey) {
  const run = keys.get(key)?.[use];
  if (run && key.usages.includes(use) && nameOf(key.algorithm) === nameOf(algorithm)) return run;
  throw new DOMException(`the key cannot ${use} with ${nameOf(algorithm)}`, "InvalidAccessError");
}

class SubtleCrypto {
  async digest(algorithm: Json, data: unknown) {
    const [, hash] = lookUp(HASHES, algorithm);
    return hash(bytesOf(data)).slice().buffer;
  }

  async importKey(format: string, data: unknown, algorithm: Json, extractable: boolean, usages: string[]) {
    const [name, read] = lookUp(importers, algorithm);
    let key: Key | undefined;
    try {
      key = read(format, data, algorithm);
    } catch (error) {
      if (error instanceof DOMException) throw error;
      throw new DOMException(`the key is not valid: ${(error as Error).message}`, "DataError");
    }
    if (!key) throw new DOMException(`a key for ${name} cannot be read as ${format}`, "NotSupportedError");
    const fields = { type: key.type, extractable, algorithm: { name, ...key.details }, usages: [...usages] };
    const made = Object.freeze(Object.assign(new CryptoKey(), fields));
    keys.set(made, key);
    return made;
  }

  async sign(algorithm: Json, key: CryptoKey, data: unknown) {
    return operation("sign", algorithm, key)(bytesOf(data), algorithm).slice().buffer;
  }

  async verify(algorithm: Json, key: CryptoKey, signature: unknown, data: unknown) {
    return operation("verify", algorithm, key)(bytesOf(signature), bytesOf(data), algorithm);
  }
}

Object.assign(Crypto.prototype, { subtle: new SubtleCrypto() });
Object.assign(globalThis, { CryptoKey, SubtleCrypto });
