import type { Json } from "../../src/values.ts";
import { Body, share, take } from "./body.ts";
import { Headers, TOKEN } from "./headers.ts";

const STANDARD_METHOD = /^(delete|get|head|options|post|put)$/i;
export const BODILESS_STATUSES = [101, 103, 204, 205, 304];

/** A request's URL as it was parsed, which is slow to do twice. */
export let addressOf: (request: Request) => URL;

export class Request extends Body {
  readonly method: string;
  readonly redirect: string;
  readonly #address: URL;
  #signal: AbortSignal | undefined;

  static {
    addressOf = (request) => request.#address;
  }

  constructor(input: unknown, options?: Json) {
    const base = input instanceof Request ? input : undefined;
    const address = base ? base.#address : new URL(String(input));
    if (address.username || address.password) throw new TypeError("a request's URL cannot have credentials");
    const written = String(options?.method ?? base?.method ?? "GET");
    if (!TOKEN.test(written)) throw new TypeError(`${JSON.stringify(written)} is not a method`);
    const method = STANDARD_METHOD.test(written) ? written.toUpperCase() : written;
    const body = options?.body ?? (base && take(base)) ?? null;
    if (body !== null && (method === "GET" || method === "HEAD")) {
      throw new TypeError(`a ${method} request cannot have a body`);
    }
    super(body, new Headers(options?.headers ?? base?.headers));
    this.method = method;
    this.redirect = options?.redirect ?? base?.redirect ?? "manual";
    this.#address = address;
    this.#signal = options?.signal ?? (base ? base.#signal : undefined);
  }

  get [Symbol.toStringTag](): string {
    return "Request";
  }

  get url(): string {
    return this.#address.href;
  }

  get signal(): AbortSignal {
    this.#signal ??= new AbortController().signal;
    return this.#signal;
  }

  clone(): Request {
    return new Request(this, { body: share(this) });
  }
}

export class Response extends Body {
  status: number;
  readonly statusText: string;
  readonly redirected = false;
  type = "default";
  url = "";

  constructor(body?: unknown, options?: Json) {
    const status = Number(options?.status ?? 200);
    if (!(status >= 200 && status <= 599)) throw new RangeError("a status is from 200 to 599");
    if (body !== undefined && body !== null && BODILESS_STATUSES.includes(status)) {
      throw new TypeError(`a response with status ${status} cannot have a body`);
    }
    super(body, new Headers(options?.headers));
    this.status = status;
    this.statusText = String(options?.statusText ?? "");
  }

  static json(value: unknown, options?: Json): Response {
    const headers = new Headers(options?.headers);
    if (!headers.has("content-type")) headers.set("content-type", "application/json");
    return new Response(JSON.stringify(value), { ...options, headers });
  }

  static redirect(url: string | URL, status = 302): Response {
    return new Response(null, { status, headers: { location: new URL(url).href } });
  }

  static error(): Response {
    return Object.assign(new Response(), { status: 0, type: "error" });
  }

  get [Symbol.toStringTag](): string {
    return "Response";
  }

  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  clone(): Response {
    const { status, statusText, headers, type, url } = this;
    return Object.assign(new Response(share(this), { statusText, headers }), { status, type, url });
  }
}
