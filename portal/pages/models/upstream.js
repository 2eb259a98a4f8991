// Which model a gateway asks.

/** @import { Slot } from "../../forms/slot.js" */
import { all, call } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { formDialog } from "../../forms/form.js";
import { fields, is } from "../../forms/schema.js";
import { toast } from "../../ui/toast.js";
import { modelTest } from "./connections.js";
import { MODEL_PRICE } from "./price.js";

/** @param {Json} parameters */
export const hasOwnServer = ({ baseAddress }) => !!baseAddress && String(baseAddress).toLowerCase() !== "@integrated";

/** The names of its catalogue tools, functions and MCP servers. @param {Gateway} gateway @returns {string[]} */
export function toolNames({ parameters }) {
  /** @param {string} list @param {string} unnamed */
  const names = (list, unnamed) => (parameters[list] ?? []).map((/** @type {Json} */ it) => it.name ?? unnamed);
  return [
    ...(parameters.enabledToolIds ?? []).map((/** @type {Json} */ it) => it.as ?? it.id ?? it),
    ...names("protocolFunctions", "function"),
    ...names("protocolFunctionSources", "source"),
    ...names("mcpSources", "mcp"),
  ];
}

/** @param {Gateway} gateway */
export const hasTools = (gateway) => toolNames(gateway).length > 0;

/** @type {Schema} */
export const NAME = {
  required: ["name"],
  properties: { name: is.text("Name", "What callers give as `model`.", { placeholder: "assistant" }) },
};

/** @type {Schema} */
const OWN_SERVER = {
  required: ["baseAddress", "modelName"],
  properties: {
    baseAddress: is.text("Base URL", undefined, { placeholder: "https://api.openai.com/v1" }),
    modelName: is.text("Upstream model", "Its name at the provider."),
    apiKey: is.text("API key", "Stored sealed, and never shown again.", { writeOnly: true }),
    api: is.oneOf(
      { chat: "Chat Completions", responses: "OpenAI Responses", messages: "Anthropic Messages" },
      { title: "Upstream API", placeholder: "Default: by the base URL" },
    ),
    apiVersion: is.text("Azure API version", "With it, the upstream model is a deployment.", { advanced: true }),
    apiKeyHeader: is.text("Header for the key", undefined, { placeholder: "The API's usual one", advanced: true }),
    fallbacks: is.lines("Fallbacks", "Shared models to ask in turn when this one is down.", { advanced: true }),
    price: { ...MODEL_PRICE, advanced: true },
  },
};

/** @param {string} title @param {string} description @param {number} maximum */
const timeout = (title, description, maximum) =>
  is.number(title, description, { type: "integer", minimum: 1, maximum });

/** @type {Schema} */
export const CALLS = {
  properties: {
    retries: is.number("Retries", "After a passing fault. By default 2.", { type: "integer", minimum: 0, maximum: 10 }),
    timeouts: {
      title: "Timeouts",
      properties: {
        connectMs: timeout("To connect (ms)", "10,000 by default, and at most.", 10_000),
        firstByteMs: timeout("Until the answer begins (ms)", "600,000 by default.", 3_600_000),
        idleMs: timeout("Between its pieces (ms)", "600,000 by default.", 3_600_000),
      },
    },
  },
};

/** @param {Slot} parameters @param {{name: string, capabilities: string[]}[]} models Those that the operator shares. */
export function upstreamFields(parameters, models) {
  const names = models.filter((model) => !model.capabilities.includes("image_generation")).map((model) => model.name);
  const shared = { required: ["modelName"], properties: { modelName: { title: "Shared model", enum: names } } };
  const given = parameters.get() ?? {};
  let isOwn = hasOwnServer(given) || !(given.modelName || names.length);
  if (isOwn && !names.length) return fields(OWN_SERVER, parameters);

  const box = h("div", "", fields(isOwn ? OWN_SERVER : shared, parameters));
  const slots = Object.keys(OWN_SERVER.properties ?? {}).map((name) => parameters.field(name));
  /** The values of the other option, restored if the user switches back. @type {Json[]} */
  let other = [];
  const swap = () => {
    const left = slots.map((slot) => slot.get());
    for (const [index, slot] of slots.entries()) slot.set(other[index]);
    [other, isOwn] = [left, !isOwn];
    fill(box, fields(isOwn ? OWN_SERVER : shared, parameters));
  };
  /** @param {string} text @param {boolean} checked */
  const option = (text, checked) =>
    h("label", "check", h("input", { type: "radio", name: "upstream", checked, onchange: swap }), text);
  return [
    h(
      "div",
      { class: "row spaced", role: "radiogroup", "aria-label": "Upstream" },
      option("A model that the operator shares", !isOwn),
      option("My own provider or server", isOwn),
    ),
    box,
  ];
}

/** @param {(gateway: Gateway) => void} onAdded */
export async function addModel(onAdded) {
  const models = await all("/models");
  await formDialog("Add a model", {
    value: { parameters: {} },
    sections: {
      Model: (root) => {
        const parameters = root.field("parameters");
        return [fields(NAME, root), upstreamFields(parameters, models), modelTest(parameters)];
      },
    },
    verb: "Add model",
    submit: async (gateway) => {
      const added = await call("POST", "/ai-gateways", { parameters: {}, ...gateway });
      toast("The model is added");
      onAdded(added);
    },
  });
}
