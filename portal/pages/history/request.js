import { isViewer } from "../../core/access.js";
import { get, path } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { count, duration, money, pretty, time } from "../../core/format.js";
import { copyButton } from "../../ui/buttons.js";
import { card, chips, codeBlock, facts, header, notice, status } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { outcomeOf, sourceOf } from "./columns.js";
import { flowNotes, heldCalls, markNotice } from "./flow.js";
import { indented, inTreeOrder } from "./nesting.js";
import { listAddress } from "./place.js";
import { aboutStep, alike, keptCalls, outgoingRequests } from "./steps.js";

/** @type {Record<string, string>} */
const COLOURS = {
  model: "violet",
  auxiliary: "violet pale",
  tool: "accent",
  listing: "accent pale",
  stage: "teal",
  worker: "teal pale",
};

/** @param {Step} step */
function tokensOf({ tokens, estimatedTokens }) {
  if (estimatedTokens) return `about ${count(estimatedTokens)}`;
  return tokens ? count(tokens.total_tokens) : "–";
}

/** @type {import("../../ui/table.js").Column<Step>[]} */
const COST = [["Cost", (it) => money(it.cost), "number"]];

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
  return table(
    "Timeline",
    [
      ["Step", (it) => indented(steps, it, [aboutStep(it), flowNote(it)])],
      ["Status", (it) => status(it.status), "tight"],
      ["When", bar, "wide when"],
      ["Latency", (it) => duration(it.durationMs), "number"],
      ["Fuel", (it) => (it.fuel === undefined ? "–" : count(it.fuel)), "number"],
      ["Tokens", tokensOf, "wide number"],
      ...(request.usage.cost === undefined ? [] : COST),
    ],
    inTreeOrder(steps),
  );
}

/** @param {RequestRecord} request */
function bodies({ bodies: kept, gatewayId }) {
  if (isViewer()) return notice("neutral", "A viewer does not see what was asked and answered.");
  if (!kept)
    return (
      gatewayId &&
      notice("neutral", "To see what was asked and answered, turn on “Keep requests and replies” for this model.")
    );
  return [
    kept.truncated && notice("warn", "These, or a tool's arguments or result, were too long to keep whole."),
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
  const metadata = Object.entries(request.metadata ?? {}).map(([name, value]) => `${name}: ${value}`);
  return [
    header("Request", {
      back: ["History", listAddress()],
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
        ["Cost", usage.cost !== undefined && money(usage.cost)],
        ["Fuel", count(request.fuel)],
        ["Finish reason", request.finishReason],
        ["User", alike("user", user)],
        ["Key", alike("key", keyId, request.keyName ?? keyId)],
        ["Metadata", metadata.length > 0 && chips(metadata, metadata.length)],
      ]),
    ),
    card(
      "Timeline",
      { about: "Fuel counts the Wasm instructions that a plugin ran." },
      request.steps.length ? timeline(request) : h("p", "none", "It ended before any step began."),
    ),
    outgoingRequests(request),
    heldCalls(request),
    keptCalls(request),
    bodies(request),
  ];
}
