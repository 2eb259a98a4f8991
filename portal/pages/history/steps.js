// What a request's steps ran, sent, got and gave.

import { path } from "../../core/api.js";
import { h, withCode } from "../../core/dom.js";
import { capital, count, plural, pretty, size } from "../../core/format.js";
import { badge, card, chips, codeBlock, disclosure, notice, titled } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { indented, inTreeOrder } from "./nesting.js";

/** @param {number} value */
export const bytes = (value) => (value < 10_000 ? `${count(value)} B` : size(value));

/** A link to the requests that have this value. @param {string} filter @param {string | null | undefined} value @param {Child} text */
export const alike = (filter, value, text = value) =>
  value && h("a", { href: path`#/history?period=all&${filter}=${value}` }, text);

/** @param {Step} step */
export function aboutStep(step) {
  const code = step.plugin && [
    alike("plugin", step.plugin),
    ` ${step.version} `,
    h("code", { title: `SHA-256 ${step.digest}` }, step.digest?.slice(0, 12)),
  ];
  const parts = [step.hook, code, alike("host", step.host)].filter(Boolean);
  return [
    titled(step.name, [capital(step.kind), parts.map((part) => [" · ", part])]),
    step.error && h("p", "denied", withCode(step.error)),
    step.denied?.map((what) => h("p", "denied", withCode(`Denied: ${what}`))),
  ];
}

/** @param {OutgoingRequest} request */
function answerTo({ status, error }) {
  if (status) return badge(String(status), status < 400 ? "good" : "bad");
  return error ? h("p", "denied", withCode(error)) : badge("No reply", "warn");
}

/** @param {RequestRecord} request */
export function outgoingRequests({ steps }) {
  const sent = steps.flatMap((step) => (step.requests ?? []).map((request) => ({ ...request, by: step.name })));
  const omitted = steps.reduce((sum, step) => sum + (step.omittedRequests ?? 0), 0);
  if (!sent.length) return null;
  return card(
    "Outgoing requests",
    { about: "What plugins sent where. Queries, bodies and the values of secrets are not kept." },
    table(
      "Outgoing requests",
      [
        ["Step", (it) => it.by],
        ["Request", (it) => [`${it.method} `, alike("host", it.host), it.path], "roomy"],
        ["Answer", answerTo],
        ["Sent", (it) => bytes(it.sentBytes), "number"],
        ["Received", (it) => bytes(it.receivedBytes), "number"],
        ["Secrets", (it) => (it.secrets.length ? chips(it.secrets, it.secrets.length) : "–")],
      ],
      sent,
    ),
    omitted > 0 && notice("warn", `Too many to keep: ${plural(omitted, "later request")} left out.`),
  );
}

/** @param {RequestRecord} request */
export function keptCalls({ steps }) {
  /** @param {string} name @param {string | null | undefined} text */
  const part = (name, text) => text != null && [h("strong", "", name), codeBlock(pretty(text))];
  const calls = inTreeOrder(steps)
    .filter((step) => step.arguments !== undefined)
    .map((step) =>
      indented(steps, step, disclosure(step.name, part("Arguments", step.arguments), part("Result", step.result))),
    );
  return calls.length > 0 && card("Tool calls", { about: "As each tool got and gave them." }, calls);
}
