import * as hostApproval from "sandgate:plugin/approval@1.0.0";
import * as documents from "sandgate:plugin/collections@1.0.0";
import * as host from "sandgate:plugin/host@1.0.0";
import { checked } from "./errors.ts";
import { withSourcePlaces } from "./stack.js";
import { type Json, json, text } from "./values.ts";

/** The configuration. Each secret that is set reads as `********`. */
export function config<T = Record<string, Json>>(): T {
  return JSON.parse(host.config());
}

/** Differs whenever the configuration or a secret does. Put it in cache keys. */
export function bindingId(): string {
  return host.bindingId();
}

/** The request that a call serves. */
export interface Context {
  externalUserId: string | null;
  /** Present if the user came with a token that Sandgate has checked. */
  verifiedUser?: { issuer: string; groups: string[] };
  metadata: Record<string, string>;
  callSource: string;
  conversationToken: string;
  moment: string;
}

/** Needs the `context` capability. */
export function context(): Context {
  return JSON.parse(checked(() => host.context()));
}

/** The build sets `sandgatePlaces`. */
const line = (message: unknown) => withSourcePlaces(text(String(message)), (globalThis as Json).sandgatePlaces);

/** The operator's log. */
export const log = {
  debug: (message: unknown): void => host.log("debug", line(message)),
  info: (message: unknown): void => host.log("info", line(message)),
  warn: (message: unknown): void => host.log("warn", line(message)),
  error: (message: unknown): void => host.log("error", line(message)),
};

/** Has a person decide on a server-side tool call. */
export const approval = {
  /**
   * Holds the call for the gateway's approver, who is shown `reason`. It returns at once.
   *
   * It counts in a stage's `onToolArguments` and a worker's `tool.called`, unless the plugin then
   * stops the call or answers it. Anywhere else it does nothing.
   */
  ask: (reason: string): void => hostApproval.ask(text(String(reason))),
};

/** The organisation's document collections. Needs the `collections` capability. */
export const collections = {
  /** Takes the body of `POST /api/v1/query`, and returns its hits. */
  search: (query: object): Json[] =>
    JSON.parse(checked(() => documents.search(json(query)))),
  /** A collection's `collectionId`, `collectionName` and `context`. */
  describe: (id: string): Json => JSON.parse(checked(() => documents.describe(text(id)))),
};
