// The events of `POST /playground`, up to its `[DONE]`.

import { parseJson } from "../../core/json-text.js";
import { AS_TEXT } from "../approvals/api.js";

/** @param {string} text */
function parse(text) {
  const data = parseJson(text);
  return data.approvals ? parseJson(text, AS_TEXT) : data;
}

/** @param {Response} response @returns {AsyncGenerator<{type: string, data: Json}>} */
export async function* events(response) {
  const reader = /** @type {ReadableStream} */ (response.body).pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const blocks = (unread + piece.value).split(/\r?\n\r?\n/);
    unread = blocks.pop() ?? "";
    for (const block of blocks) {
      /** @param {string} name */
      const field = (name) =>
        block
          .split(/\r?\n/)
          .flatMap((line) => (line.startsWith(name) ? line.slice(name.length).trim() : []))
          .join("\n");
      const data = field("data:");
      if (data === "[DONE]") return;
      if (data) yield { type: field("event:"), data: parse(data) };
    }
  }
  throw new Error("The answer broke off.");
}
