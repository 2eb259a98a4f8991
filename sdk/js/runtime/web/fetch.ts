/** `fetch` over the host's HTTP. It follows no redirect and decompresses nothing. */

import "./events.ts";
import "./url.ts";
import { handle } from "wasi:http/outgoing-handler@0.2.12";
import { Fields, httpErrorCode, OutgoingBody, OutgoingRequest } from "wasi:http/types@0.2.12";
import { latin1Bytes, latin1Text } from "../../src/utf8.ts";
import { type Json, release } from "../../src/values.ts";
import { isBuilding, whenReady } from "../loop.ts";
import { Source } from "./body.ts";
import { Headers } from "./headers.ts";
import { addressOf, BODILESS_STATUSES, Request, Response } from "./messages.ts";

const READ_BYTES = 256n << 10n;
/** WASI's limit on one blocking write. */
const WRITE_BYTES = 4096;

function failure(code: Json): TypeError {
  const reason = code?.tag === "internal-error" ? code.val : code?.tag.replaceAll("-", " ");
  return new TypeError(`fetch failed: ${reason ?? "the connection ended early"}`);
}

/** Waits for a resource of the host's. `stop` ends the wait early, as the signal does. */
function readiness(resource: Json, signal: AbortSignal) {
  const { promise, resolve } = Promise.withResolvers<void>();
  const stop = () => {
    cancel();
    signal.removeEventListener("abort", stop);
    resolve();
  };
  const cancel = whenReady(resource.subscribe(), stop);
  signal.addEventListener("abort", stop);
  return { promise, stop };
}

function outgoing(request: Request): Json {
  const { protocol, host, href } = addressOf(request);
  if (protocol !== "http:" && protocol !== "https:") throw new TypeError("fetch takes an http: or https: URL");
  const fields = new Fields();
  for (const [name, value] of request.headers) {
    try {
      fields.append(name, latin1Bytes(value));
    } catch (error) {
      // As in a browser, a header that only the host may set is left out.
      if ((error as Json).payload?.tag === "forbidden") continue;
      release(fields);
      throw new TypeError(`the header \`${name}\` is not valid`);
    }
  }
  const message = new OutgoingRequest(fields);
  try {
    message.setMethod({ tag: "other", val: request.method });
    message.setScheme({ tag: protocol === "https:" ? "HTTPS" : "HTTP" });
    message.setAuthority(host);
    message.setPathWithQuery(href.slice(`${protocol}//${host}`.length).split("#")[0]);
  } catch {
    release(message);
    throw new TypeError("the host does not accept the request's URL");
  }
  return message;
}

/** A failure only ends the upload. The reply, or its absence, tells the cause. */
function succeeds(step: () => void): boolean {
  try {
    step();
    return true;
  } catch {
    return false;
  }
}

/** Gives the reply to come. */
function send(request: Request, content: Uint8Array): Json {
  const message = outgoing(request);
  const upload = message.body();
  let pending: Json;
  try {
    pending = handle(message, null);
  } catch (error) {
    release(upload);
    throw failure((error as Json).payload);
  }
  const stream = upload.write();
  const isWritten = succeeds(() => {
    for (let start = 0; start < content.length; start += WRITE_BYTES) {
      stream.blockingWriteAndFlush(content.subarray(start, start + WRITE_BYTES));
    }
  });
  release(stream);
  if (isWritten) succeeds(() => OutgoingBody.finish(upload, null));
  else release(upload);
  return pending;
}

/** The streams that are being read, each with its body, which must outlive it. */
const downloads = new Map<object, object>();

function download(incoming: Json, signal: AbortSignal): Source {
  // Until it is read, a body takes only one of the call's handles.
  let body = incoming.consume();
  let stream: Json;
  let waiting: ReturnType<typeof readiness> | undefined;
  const close = () => {
    waiting?.stop();
    if (downloads.delete(stream)) release(stream);
    if (body) release(body);
    body = undefined;
  };
  const read = async () => {
    while (body) {
      stream ??= body.stream();
      downloads.set(stream, body);
      try {
        signal.throwIfAborted();
        const piece: Uint8Array = stream.read(READ_BYTES);
        if (piece.length > 0) return piece;
      } catch (error) {
        close();
        const end = (error as Json)?.payload;
        if (signal.aborted || !end) throw error;
        if (end.tag === "closed") return;
        throw failure(httpErrorCode(end.val));
      }
      waiting = readiness(stream, signal);
      await waiting.promise;
    }
  };
  return new Source(read, close);
}

function responseOf(request: Request, incoming: Json): Response {
  const fields = incoming.headers();
  const headers = fields.entries().map(([name, value]: [string, Uint8Array]) => [name, latin1Text(value)]);
  release(fields);
  const status = incoming.status();
  const hasBody = request.method !== "HEAD" && !BODILESS_STATUSES.includes(status);
  const body = hasBody ? download(incoming, request.signal) : null;
  release(incoming);
  return Object.assign(new Response(body, { headers }), { status, type: "basic", url: request.url.split("#")[0] });
}

async function fetch(input: unknown, options?: unknown): Promise<Response> {
  if (isBuilding()) throw new Error("top-level code runs in the build, and cannot call fetch");
  const request = new Request(input, options);
  const content = await request.bytes();
  request.signal.throwIfAborted();
  const pending = send(request, content);
  try {
    await readiness(pending, request.signal).promise;
    request.signal.throwIfAborted();
    const outcome = pending.get().val;
    if (outcome.tag === "err") throw failure(outcome.val);
    return responseOf(request, outcome.val);
  } finally {
    release(pending);
  }
}

Object.assign(globalThis, { fetch, Headers, Request, Response });
