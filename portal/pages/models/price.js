// What a model or a tool charges.

import { is } from "../../forms/schema.js";

/** @param {string} title @param {string} placeholder @param {string} [description] */
const amount = (title, placeholder, description) => is.number(title, description, { minimum: 0, placeholder });

/** @type {Schema} */
export const MODEL_PRICE = {
  title: "Price",
  description: "For a million tokens, in the one currency of all your prices. A cost budget needs it.",
  properties: {
    input: amount("Input price", "No price"),
    output: amount("Output price", "As input"),
    cachedInput: amount("Cached input price", "As input"),
    cacheWrite: amount("Cache write price", "As input"),
    perCall: amount("Fee for each call", "None", "On top of its tokens."),
  },
};

/** @type {Record<string, Schema>} */
export const TOOL_PRICE = {
  pricePerCall: amount("Price per call", "Free", "It counts in the history, and against cost budgets."),
};
