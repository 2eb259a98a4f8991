import "./encoding.ts";
import "./streams.ts";
import { joined, utf8Bytes } from "../../src/utf8.ts";
import { bytesOf, isBytes } from "./bytes.ts";

/** A blob's own bytes, which must not change. */
export let contentOf: (blob: Blob) => Uint8Array;

export class Blob {
  readonly #bytes: Uint8Array<ArrayBuffer>;
  readonly type: string;

  static {
    contentOf = (blob) => blob.#bytes;
  }

  constructor(parts: Iterable<unknown> = [], options?: { type?: string }) {
    const read = (part: unknown) => {
      if (part instanceof Blob) return part.#bytes;
      return isBytes(part) ? bytesOf(part) : utf8Bytes(String(part));
    };
    this.#bytes = joined(Array.from(parts, read));
    const type = String(options?.type ?? "");
    this.type = /^[ -~]*$/.test(type) ? type.toLowerCase() : "";
  }

  get size(): number {
    return this.#bytes.length;
  }

  get [Symbol.toStringTag](): string {
    return "Blob";
  }

  slice(start?: number, end?: number, type?: string): Blob {
    return new Blob([this.#bytes.subarray(start, end)], { type });
  }

  async bytes() {
    return this.#bytes.slice();
  }

  async arrayBuffer() {
    return this.#bytes.slice().buffer;
  }

  async text() {
    return new TextDecoder().decode(this.#bytes);
  }

  stream(): ReadableStream<Uint8Array> {
    return new ReadableStream({
      type: "bytes",
      start: (output) => {
        if (this.size > 0) output.enqueue(this.#bytes.slice());
        output.close();
      },
    });
  }
}

export class File extends Blob {
  readonly name: string;
  readonly lastModified: number;

  constructor(parts: Iterable<unknown>, name: string, options?: { type?: string; lastModified?: number }) {
    super(parts, options);
    this.name = String(name);
    this.lastModified = options?.lastModified ?? Date.now();
  }

  get [Symbol.toStringTag](): string {
    return "File";
  }
}

Object.assign(globalThis, { Blob, File });
