// Each request of an answer, as the model got it.

import { h } from "../../core/dom.js";
import { capital } from "../../core/format.js";
import { parseJson } from "../../core/json-text.js";
import { dialog } from "../../ui/dialog.js";
import { exactJson, highlighted } from "../../ui/exact.js";
import { disclosure, notice } from "../../ui/parts.js";

/** @typedef {{model: string, auxiliary: boolean, request: string}} Round */

/** @param {Json} message */
function message({ role, content, ...more }) {
  const isText = typeof content === "string";
  const rest = isText || content == null ? more : { content, ...more };
  return h(
    "div",
    "nested",
    h("strong", "", capital(String(role))),
    isText && content && h("pre", { tabindex: 0 }, highlighted(content)),
    Object.keys(rest).length > 0 && exactJson(JSON.stringify(rest)),
  );
}

/** @param {string} request @returns {Child} */
function contents(request) {
  try {
    const { messages, ...fields } = parseJson(request);
    return [
      messages.map(message),
      Object.keys(fields).length > 0 && disclosure("Tools and other fields", exactJson(JSON.stringify(fields))),
    ];
  } catch {
    return [request.endsWith("…") && notice("warn", "Only the first megabyte is shown."), exactJson(request)];
  }
}

/** @param {Round[]} rounds */
export function showRounds(rounds) {
  /** @param {Round} round @param {number} index */
  const section = ({ model, auxiliary, request }, index) => {
    const element = disclosure(`${index + 1}. ${model}${auxiliary ? ", asked by a plugin" : ""}`, contents(request));
    element.open = index === rounds.length - 1;
    return element;
  };
  return dialog("What the model got", () => [
    h("p", "muted", "After every worker and stage, and before any translation for the provider. It is not stored."),
    h("div", "stack rounds", rounds.map(section)),
  ]);
}
