import { get, path } from "../../core/api.js";
import { h, withCode } from "../../core/dom.js";
import { capital, count, duration, pretty, time } from "../../core/format.js";
import { copyButton } from "../../ui/buttons.js";
import { card, codeBlock, facts, header, notice, status, titled } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { outcomeOf, sourceOf } from "./columns.js";
import { flowNotes, heldCalls, markNotice } from "./flow.js";

/** @type {Record<string, string>} */
const COLOURS = { model: "violet", auxiliary: "violet pale", tool: "accent", stage: "teal", worker: "teal pale" };

/** @param {Step} step */
function tokensOf({ tokens, estimatedTokens }) {
  if (estimatedTokens) return `about ${count(estimatedTokens)}`;
  return tokens ? count(tokens.total_tokens) : "–";
}

/** @param {RequestRecord} request */
function timeline(request) {
  const [{ steps, durationMs }, flowNote] = [request, flowNotes(request)];
  /** @param {Step} step */
  const bar = (step) => {
    const [element, whole] = [h("i", step.status === "error" ? "bad" : COLOURS[step.kind]), durationMs || 1];
    element.style.left = `min(${(100 * step.startMs) / whole}%, 100% - 3px)`;
    element.style.width = `${(100 * step.durationMs) / whole}%`;
    return h(
      "div",
      {
        class: "track",
        role: "img",
        "aria-label": `Began at ${duration(step.startMs)}`,
        title: `Began at ${duration(step.startMs)}`,
      },
      element,
    );
  };
  /** @param {Step} step */
  const name = (step) => [
    titled(step.name, [capital(step.kind), step.hook && ` · ${step.hook}`]),
    step.denied?.map((what) => h("p", "denied", withCode(`Denied: ${what}`))),
    flowNote(step),
  ];
  return table(
    "Timeline",
    [
      ["Step", name],
      ["Status", (it) => status(it.status), "tight"],
      ["When", bar, "wide when"],
      ["Latency", (it) => duration(it.durationMs), "number"],
      ["Fuel", (it) => (it.fuel === undefined ? "–" : count(it.fuel)), "number"],
      ["Tokens", tokensOf, "wide number"],
    ],
    steps,
  );
}

/** @param {RequestRecord} request */
function bodies({ bodies: kept, gatewayId }) {
  if (!kept)
    return (
      gatewayId &&
      notice("neutral", "To see what was asked and answered, turn on “Keep requests and replies” for this model.")
    );
  return [
    kept.truncated && notice("warn", "These were too long to keep whole."),
    h(
      "div",
      "columns",
      card("Request", {}, codeBlock(pretty(kept.request))),
      card("Reply", {}, codeBlock(pretty(kept.response))),
    ),
  ];
}

/** @type {Page} */
export async function page(id) {
  /** @type {RequestRecord} */
  const request = await get(path`/requests/${id}`);
  const { usage, error, gatewayId, keyId, externalUserId: user } = request;
  /** @param {string} filter @param {string | null} value @param {Child} text */
  const alike = (filter, value, text) => value && h("a", { href: path`#/history?${filter}=${value}` }, text);
  return [
    header("Request", {
      back: ["History", "#/history"],
      badges: outcomeOf(request),
      about: [time(request.createdAt), " · ", h("code", "", request.id)],
      actions: copyButton("Copy as JSON", () => pretty(request)),
    }),
    error && notice("bad", [error.code && [h("code", "", error.code), " "], error.message]),
    markNotice(request),
    h(
      "div",
      "card",
      facts([
        ["Model", alike("gateway", gatewayId, request.gatewayName)],
        ["Source", `${sourceOf(request)}${request.streamed ? ", streamed" : ""}`],
        ["Latency", duration(request.durationMs)],
        ["In tools", duration(request.toolsMs)],
        ["Tokens", `${count(usage.prompt_tokens)} in, ${count(usage.completion_tokens)} out`],
        ["Fuel", count(request.fuel)],
        ["Finish reason", request.finishReason],
        ["User", alike("user", user, user)],
        ["Key", alike("key", keyId, `…${keyId?.slice(-8)}`)],
      ]),
    ),
    card(
      "Timeline",
      { about: "Fuel counts the Wasm instructions that a plugin ran." },
      request.steps.length ? timeline(request) : h("p", "none", "It ended before any step began."),
    ),
    heldCalls(request),
    bodies(request),
  ];
}
