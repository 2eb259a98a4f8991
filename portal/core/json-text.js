// JSON that people decide on is kept as text. Parsing would round numbers and drop repeated keys.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]|[^\s"{}[\],:]+/g;
// Without a limit, deep nesting would make the text grow with the square of its length.
const MAX_INDENTS = 16;

/** @param {string} token */
const opens = (token) => token === "{" || token === "[";

/** @param {string} token */
const closes = (token) => token === "}" || token === "]";

/** Parses JSON, but gives the text of each field that has one of these names. @param {string} text @param {string[]} names @returns {Json} */
export function parseKeeping(text, names) {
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
  return JSON.parse(quoted + text.slice(copied));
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
