import { joined, utf8Bytes } from "../../src/utf8.ts";
import type { Json } from "../../src/values.ts";
import { Blob, contentOf } from "./blob.ts";
import { bytesOf, isBytes } from "./bytes.ts";
import { FormData, readForm, writeMultipart } from "./form.ts";
import type { Headers } from "./headers.ts";

/** Bytes that come piece by piece. Reading them this way costs much less than through a stream. */
export class Source {
  /** Gives `undefined` at the end. */
  readonly read: () => Promise<Uint8Array | undefined>;
  readonly cancel: (reason?: unknown) => unknown;

  constructor(read: Source["read"], cancel: Source["cancel"] = () => {}) {
    this.read = read;
    this.cancel = cancel;
  }
}

type Content = Uint8Array | Source | ReadableStream<Uint8Array> | null;

/** The content of what was given as a body, and the media type that it implies. */
function extract(given: Json): [Content, string?] {
  if (given === undefined || given === null) return [null];
  if (given instanceof Source || given instanceof ReadableStream) return [given];
  if (isBytes(given)) return [bytesOf(given).slice()];
  if (given instanceof Blob) return [contentOf(given), given.type];
  if (given instanceof FormData) return extract(writeMultipart(given));
  const kind = given instanceof URLSearchParams ? "application/x-www-form-urlencoded" : "text/plain";
  return [utf8Bytes(String(given)), `${kind};charset=UTF-8`];
}

function sourceOf(content: NonNullable<Content>): Source {
  if (content instanceof Source) return content;
  if (content instanceof Uint8Array) {
    const pieces = content.length > 0 ? [content] : [];
    return new Source(async () => pieces.pop()?.slice());
  }
  const reader = content.getReader();
  const read = async () => {
    const { done, value } = await reader.read();
    return done ? undefined : bytesOf(value);
  };
  return new Source(read, (reason) => reader.cancel(reason));
}

/** Takes a message's content, which uses it up. */
export let take: (body: Body) => Source | null;
/** Gives a message's content for its clone. */
export let share: (body: Body) => Content;

/** What `Request` and `Response` have in common. */
export class Body {
  readonly headers: Headers;
  #content: Content;
  #isUsed = false;

  static {
    take = (body) => {
      if (body.#content === null) return null;
      body.#checkUnused();
      body.#isUsed = true;
      return sourceOf(body.#content);
    };
    share = (body) => {
      body.#checkUnused();
      if (body.#content === null || body.#content instanceof Uint8Array) return body.#content;
      const [kept, given] = (body.body as ReadableStream<Uint8Array>).tee();
      body.#content = kept;
      return given;
    };
  }

  constructor(given: unknown, headers: Headers) {
    const [content, type] = extract(given);
    if (type && !headers.has("content-type")) headers.set("content-type", type);
    this.#content = content;
    this.headers = headers;
  }

  #checkUnused(): void {
    if (this.bodyUsed) throw new TypeError("the body has already been read");
  }

  get bodyUsed(): boolean {
    return this.#isUsed || (this.#content instanceof ReadableStream && this.#content.locked);
  }

  get body(): ReadableStream<Uint8Array> | null {
    if (this.#content === null || this.#content instanceof ReadableStream) return this.#content;
    const source = sourceOf(this.#isUsed ? new Uint8Array() : this.#content);
    this.#content = new ReadableStream({
      type: "bytes",
      pull: async (output) => {
        this.#isUsed = true;
        let piece = await source.read();
        while (piece?.length === 0) piece = await source.read();
        if (piece) return output.enqueue(piece as Uint8Array<ArrayBuffer>);
        output.close();
        output.byobRequest?.respond(0);
      },
      cancel: async (reason) => {
        this.#isUsed = true;
        await source.cancel(reason);
      },
    });
    return this.#content;
  }

  async bytes() {
    const source = take(this);
    const pieces = [];
    for (let piece = await source?.read(); piece; piece = await source?.read()) pieces.push(piece);
    return joined(pieces);
  }

  async arrayBuffer() {
    return (await this.bytes()).buffer;
  }

  async text() {
    return new TextDecoder().decode(await this.bytes());
  }

  async json() {
    return JSON.parse(await this.text());
  }

  async blob() {
    return new Blob([await this.bytes()], { type: this.headers.get("content-type") ?? "" });
  }

  async formData() {
    return readForm(await this.bytes(), this.headers.get("content-type") ?? "");
  }
}
