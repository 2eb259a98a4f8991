// Text that someone may have written to mislead its reader. No character of it goes unseen.

import { h, withCode } from "../core/dom.js";
import { indented } from "../core/json-text.js";

/** Runs of characters that are blank, take no room or reorder their neighbours, but for plain spacing. */
const INVISIBLE = /((?:(?![ \n\t])[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800]){1,256})/gu;
/** Later runs are spelt out too, but get no element of their own. */
const MAX_HIGHLIGHTS = 1000;

/** @param {string} run */
const escaped = (run) => [...run].map((it) => `\\u{${it.codePointAt(0)?.toString(16)}}`).join("");

/** Writes each invisible character as its code, such as `\u{200b}`. @param {string} text */
export const speltOut = (text) => text.replace(INVISIBLE, escaped);

/** The same, with those codes highlighted. @param {string} text @returns {Child} */
export function highlighted(text) {
  const parts = text.split(INVISIBLE);
  const rest = parts.splice(2 * MAX_HIGHLIGHTS).join("");
  return [
    parts.map((part, index) => (index % 2 ? h("mark", { title: "Invisible characters" }, escaped(part)) : part)),
    speltOut(rest),
  ];
}

/** A sentence of the server's that may quote such text. @param {string} text */
export const exactSentence = (text) => withCode(speltOut(text));

/** @param {string} text */
export const exactJson = (text) => h("pre", { tabindex: 0 }, highlighted(indented(text)));
