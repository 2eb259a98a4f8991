/** Reads the two containers that keys come in. */

import { DER } from "@noble/curves/abstract/der.js";
import { bytesOf } from "./bytes.ts";

/** The contents of the items of a sequence. */
export function sequence(bytes: Uint8Array): Uint8Array[] {
  const items = [];
  for (let rest = DER._tlv.decode(0x30, bytes).v; rest.length > 0; ) {
    const { v: contents, l: after } = DER._tlv.decode(rest[0], rest);
    items.push(contents);
    rest = after;
  }
  return items;
}

/** The key in a container, whose algorithm must be the one that `identifier` gives in hexadecimal. */
export function unwrap(format: "pkcs8" | "spki", data: unknown, identifier: string): Uint8Array {
  const [algorithm, key] = sequence(bytesOf(data).slice()).slice(format === "pkcs8" ? 1 : 0);
  const written = Array.from(algorithm, (byte) => byte.toString(16).padStart(2, "0")).join("");
  if (!written.startsWith(identifier)) throw new Error("it is for another algorithm or curve");
  // A bit string starts with its number of unused bits.
  return format === "spki" ? key.subarray(1) : key;
}
