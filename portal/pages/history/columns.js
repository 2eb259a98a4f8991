import { path } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { count, duration, money, time } from "../../core/format.js";
import { badge, chips, status } from "../../ui/parts.js";

/** @type {Record<string, string>} */
const SOURCES = {
  ChatCompletionsApi: "Chat Completions",
  ResponsesApi: "Responses",
  MessagesApi: "Messages",
  EmbeddingsApi: "Embeddings",
  Mcp: "MCP",
  WebChatClient: "Playground",
  ToolTest: "Tool test",
};

/** @param {RequestRecord} request */
export const sourceOf = ({ callSource }) => SOURCES[callSource] ?? callSource;

/** @param {RequestRecord} request */
const hasFailedTool = ({ steps, usage }) =>
  usage.tools.some((tool) => tool.status === "error") ||
  steps.some((step) => step.status === "error" && ["tool", "listing"].includes(step.kind));

/** A request can succeed although a tool failed. @param {RequestRecord} request */
export const outcomeOf = (request) =>
  h(
    "span",
    "chips",
    request.error ? badge(`Error ${request.error.status}`, "bad") : status(request.status),
    hasFailedTool(request) && badge("Tool failed", "warn"),
  );

/** @type {import("../../ui/table.js").Column<RequestRecord>[]} */
export const COLUMNS = [
  ["Time", (it) => h("a", { href: path`#/history/${it.id}` }, time(it.createdAt)), "time"],
  ["Status", outcomeOf, "tight"],
  ["Model", (it) => it.gatewayName ?? "–"],
  ["Source", sourceOf, "wide tight"],
  ["Key", (it) => h("span", "clamp", it.keyName ?? it.keyId), "wide"],
  ["User", (it) => h("span", "clamp", it.externalUserId), "wide"],
  ["Tools", (it) => chips([...new Set(it.usage.tools.map((tool) => tool.name))], 2), "wide"],
  ["Tokens", (it) => count(it.usage.total_tokens), "wide number"],
  ["Cost", (it) => money(it.usage.cost), "wide number"],
  ["Latency", (it) => duration(it.durationMs), "number"],
];
