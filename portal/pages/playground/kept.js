// What was typed in the playground, kept by the browser's tab so that it survives a reload.

import { parseJson } from "../../core/json-text.js";
import { session } from "../../core/session.js";
import { toast } from "../../ui/toast.js";

/** @typedef {{model?: string, draft?: string, options?: Json, messages?: Record<string, ChatMessage[]>}} Kept */

const key = () => `sandgate.playground.${session.org.id}`;
let hasWarned = false;

/** @returns {Kept} */
export const kept = () => parseJson(sessionStorage.getItem(key()) ?? "{}");

/** @param {Kept} state */
export function keep(state) {
  try {
    sessionStorage.setItem(key(), JSON.stringify(state));
  } catch {
    if (!hasWarned) toast("The browser has no room for this chat, so a reload would lose its end.", "warn");
    hasWarned = true;
  }
}
