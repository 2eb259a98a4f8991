// The management API, with the session's cookie.

import { toast } from "../ui/toast.js";
import { parseJson } from "./json-text.js";

/** @typedef {{field: string, message: string}} Problem */

export class ApiError extends Error {
  /** @param {number} status @param {{message?: string, code?: string, field?: string, problems?: Problem[]}} refusal */
  constructor(status, { message, code, field, problems }) {
    super(message ?? problems?.map((it) => it.message).join("\n") ?? `The server answered ${status}.`);
    this.status = status;
    this.code = code;
    this.field = field ?? problems?.[0]?.field;
    this.problems = problems ?? (field ? [{ field, message: this.message }] : []);
  }
}

/** The user has closed a dialog without mending the cause, so each further try would open it again. @param {unknown} error */
export const isDismissed = (error) => error instanceof ApiError && error.code === "dismissed";

const SESSION = "sandgate.session";

/** The session's proof, which is sent in a header beside its cookie. @returns {{proof?: string, expiresAt?: string}} */
const storedSession = () => JSON.parse(localStorage.getItem(SESSION) ?? "{}");

export const mayHaveSession = () => Date.parse(storedSession().expiresAt ?? "") > Date.now();

/** @param {{proof: string, expiresAt: string}} session */
export const keepSession = (session) => localStorage.setItem(SESSION, JSON.stringify(session));

export const forgetSession = () => localStorage.removeItem(SESSION);

export const connection = {
  /** The organisation that the operator has chosen. */
  org: "",
  /** Asks for the key again once the session has ended. @type {(() => Promise<void>) | null} */
  signInAgain: null,
  /** After a refusal, finds out whether another tab is the cause. True if it has been mended. @type {(() => Promise<boolean>) | null} */
  recover: null,
};

const unreachable = () =>
  new ApiError(0, { message: "Sandgate cannot be reached. Check that it is running, and try again." });

/** @returns {Record<string, string>} */
const portalHeaders = () => ({
  "X-Sandgate-Portal": storedSession().proof ?? "none",
  ...(connection.org && { "X-Sandgate-Org": connection.org }),
});

/** Escapes each value put into a path. @param {TemplateStringsArray} parts @param {...string} values */
export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

/** Leaves out what is empty. @param {string} start @param {Record<string, string | number | null | undefined>} fields */
export function withQuery(start, fields) {
  const query = new URLSearchParams(
    Object.entries(fields).flatMap(([name, value]) => (value ? [[name, String(value)]] : [])),
  );
  return query.size ? `${start}${start.includes("?") ? "&" : "?"}${query}` : start;
}

/** Throws on an error reply. If the session has ended, it signs in and retries. @param {() => Promise<Response>} attempt */
async function accepted(attempt) {
  let response = await attempt();
  if (response.status === 401 && connection.signInAgain) {
    await connection.signInAgain();
    response = await attempt();
  } else if ([403, 404].includes(response.status) && (await connection.recover?.())) response = await attempt();
  if (!response.ok) throw new ApiError(response.status, await response.json().catch(() => ({})));
  return response;
}

/** @param {string} method @param {string} route @param {Json} [body] @param {AbortSignal} [signal] @param {Record<string, string>} [headers] */
export function send(method, route, body, signal, headers) {
  const options = { method, signal, body: JSON.stringify(body) };
  return accepted(() =>
    fetch(`api/v1${route}`, { ...options, headers: { ...portalHeaders(), ...headers } }).catch((error) => {
      throw signal?.aborted ? error : unreachable();
    }),
  );
}

/** @param {Response} response @param {string[]} [asText] @returns {Promise<Json>} */
async function dataOf(response, asText) {
  const { message, data } = parseJson(await response.text(), asText);
  if (message) toast(message, "warn");
  return data;
}

/** @param {string} method @param {string} route @param {Json} [body] */
export const call = async (method, route, body) => dataOf(await send(method, route, body));

/**
 * Gives a function that changes `item`, and fails if someone else has changed it since it was read.
 * @param {string} route @param {{etag?: string} | null | undefined} item
 */
export function editing(route, item) {
  let etag = item?.etag;
  return async (/** @type {string} */ method, /** @type {Json} */ body = undefined) => {
    const saved = await dataOf(await send(method, route, body, undefined, etag ? { "If-Match": `"${etag}"` } : {}));
    etag = saved?.etag ?? etag;
    return saved;
  };
}

/** Whose session this is, whichever organisation is chosen. @returns {Promise<Me | null>} */
export async function whoAmI() {
  const response = await fetch("api/v1/me", {
    headers: { "X-Sandgate-Portal": storedSession().proof ?? "none" },
  }).catch(() => {
    throw unreachable();
  });
  if (response.status === 401) return null;
  if (!response.ok) throw new ApiError(response.status, await response.json().catch(() => ({})));
  return dataOf(response);
}

/** For the routes that need no session. @param {string} method @param {string} route @param {Json} [body] */
export async function callOpenly(method, route, body) {
  const response = await fetch(`api/v1${route}`, { method, body: JSON.stringify(body) }).catch(() => {
    throw unreachable();
  });
  if (!response.ok) throw new ApiError(response.status, await response.json().catch(() => ({})));
  return dataOf(response);
}

/** @param {string} route */
export const get = (route) => call("GET", route);

/** Gives the fields with these names as JSON text, exactly as they came. @param {string} route @param {string[]} names */
export const getKeeping = async (route, names) => dataOf(await send("GET", route), names);

/** Every page of a list. @param {string} route @param {Record<string, string>} [headers] @returns {Promise<Json[]>} */
export async function allWith(route, headers) {
  const items = [];
  for (let page = 1; ; page++) {
    const list = await dataOf(
      await send("GET", withQuery(route, { page, pageSize: 1000 }), undefined, undefined, headers),
    );
    items.push(...list.items);
    if (!list.pageInfo.hasMoreItems) return items;
  }
}

/** @param {string} route */
export const all = (route) => allWith(route);

/** `fetch` cannot report an upload's progress. @param {string} route @param {Blob | FormData} body @param {(share: number) => void} onProgress */
export async function upload(route, body, onProgress) {
  /** @returns {Promise<Response>} */
  const attempt = () =>
    new Promise((resolve, reject) => {
      const request = new XMLHttpRequest();
      request.open("POST", `api/v1${route}`);
      for (const [name, value] of Object.entries(portalHeaders())) request.setRequestHeader(name, value);
      request.upload.onprogress = (event) => onProgress(event.loaded / (event.total || 1));
      request.onload = () => resolve(new Response(request.responseText, { status: request.status }));
      request.onerror = () => reject(unreachable());
      request.send(body);
    });
  return dataOf(await accepted(attempt));
}

/** @param {string} route @param {string} name */
export const download = async (route, name) => saveFile(await (await send("GET", route)).blob(), name);

/** @param {Blob} contents @param {string} name */
export function saveFile(contents, name) {
  const href = URL.createObjectURL(contents);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Exchanges a key for a session, and says whose it is. @param {string} key @returns {Promise<Me>} */
export async function signIn(key) {
  /** @param {string} method @param {string} route @param {Record<string, string>} headers @param {Record<number, string>} reasons */
  const ask = async (method, route, headers, reasons) => {
    const response = await fetch(`api/v1${route}`, { method, headers }).catch(() => {
      throw unreachable();
    });
    if (response.ok) return dataOf(response);
    const message = reasons[response.status];
    throw new ApiError(response.status, { message, field: message && "key" });
  };
  // A header carries bytes, and the operator's key may be any UTF-8.
  const headers = { "X-Api-Key": String.fromCharCode(...new TextEncoder().encode(key.trim())) };
  const session = await ask("POST", "/session", headers, {
    401: "That key is not valid.",
    403: "That is a caller's key, which manages nothing. Use an admin key.",
  });
  keepSession(session);
  return ask(
    "GET",
    "/me",
    { "X-Sandgate-Portal": session.proof },
    { 401: "The browser refused the cookie. Allow cookies for this site." },
  );
}
