// Reads and indents JSON without changing what it says. `JSON.parse` alone would round long numbers.

import { isRoundedByServer, oldBrowser, parseNumber } from "./exact-number.js";

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]|[^\s"{}[\],:]+/g;
// Without a limit, deep nesting would make the text grow with the square of its length.
const MAX_INDENTS = 16;

/** @param {string} token */
const opens = (token) => token === "{" || token === "[";

/** @param {string} token */
const closes = (token) => token === "}" || token === "]";

/** @param {string} _name @param {Json} value @param {{source: string}} [context] */
function keepDigits(_name, value, context) {
  if (typeof value !== "number") return value;
  if (context) return parseNumber(context.source);
  if (Math.abs(value) > Number.MAX_SAFE_INTEGER) throw oldBrowser();
  return value;
}

/**
 * Parses JSON, and gives an `ExactNumber` for each number that would be rounded.
 * @param {string} text
 * @param {string[]} [asText] Fields to give as JSON text, in which even a repeated key stays.
 * @returns {Json}
 */
export const parseJson = (text, asText) => JSON.parse(asText ? withQuoted(text, asText) : text, keepDigits);

/** The first number in valid JSON that the server would round. @param {string} text */
export const firstRounded = (text) => text.match(TOKEN)?.find((token) => isRoundedByServer(parseNumber(token)));

/** Turns each field that has one of these names into a string of its text. @param {string} text @param {string[]} names */
function withQuoted(text, names) {
  const keys = names.map((name) => JSON.stringify(name));
  let [quoted, copied, start, depth, previous] = ["", 0, -1, 0, ""];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (start < 0) {
      if (token === ":" && keys.includes(previous)) start = index + 1;
      previous = token;
      continue;
    }
    depth += Number(opens(token)) - Number(closes(token));
    if (depth > 0) continue;
    const end = index + token.length;
    quoted += text.slice(copied, start) + JSON.stringify(text.slice(start, end).trim());
    [copied, start] = [end, -1];
  }
  return quoted + text.slice(copied);
}

/** Changes only the spacing of JSON, and leaves other text alone. @param {string} text */
export function indented(text) {
  try {
    JSON.parse(text);
  } catch {
    return text;
  }
  let [result, depth, previous] = ["", 0, ""];
  for (const [token] of text.matchAll(TOKEN)) {
    if (closes(token)) depth--;
    // An empty object or list stays on one line.
    if (previous === "," || opens(previous) !== closes(token))
      result += `\n${"  ".repeat(Math.min(depth, MAX_INDENTS))}`;
    result += token === ":" ? ": " : token;
    if (opens(token)) depth++;
    previous = token;
  }
  return result;
}
