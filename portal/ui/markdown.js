// The Markdown that models commonly write, as elements. HTML in it stays text, and so does all that
// is not understood. Another host's image is a link, since loading it would tell that host what the
// model chose.

import { h } from "../core/dom.js";
import { codeBlock } from "./parts.js";

// Code is read as CommonMark reads it, because flow control leaves the links in code as they are.
const INLINE = /(?<!`)(`+)(?!`)([\s\S]+?)(?<!`)\1(?!`)|\*\*([^*\n]{1,2000})\*\*|!?\[([^\]\n]{0,500})\]\((https?:\/\/[^\s)]{1,2000})\)/g;
const FENCE = /^[\s>]*(?:(?:[-*+]|\d{1,9}[.)]) +)*(`{3,}(?!.*`)|~{3,})/;
const ITEM = /^\s{0,8}(?:[-*]|(\d{1,9})\.) +/;

/** @param {string} href */
export const isPublishedHere = (href) =>
  URL.canParse(href) && new URL(href).href.startsWith(new URL("files/", location.href).href);

/** @param {string} text */
function inline(text) {
  /** @type {Child[]} */
  const parts = [];
  let end = 0;
  for (const { 0: whole, 2: code, 3: bold, 4: label, 5: href, index } of text.matchAll(INLINE)) {
    parts.push(text.slice(end, index));
    if (code) parts.push(h("code", "", code));
    else if (bold) parts.push(h("strong", "", bold));
    else if (whole.startsWith("!") && isPublishedHere(href)) parts.push(h("img", { src: href, alt: label }));
    else parts.push(h("a", { href, title: href, target: "_blank", rel: "noopener noreferrer" }, label || href));
    end = index + whole.length;
  }
  return [parts, text.slice(end)];
}

/** @param {string} text */
export function markdown(text) {
  const [lines, blocks] = [text.split(/\r?\n/), /** @type {Child[]} */ ([])];
  let at = 0;
  /** @param {(line: string) => unknown} belongs */
  const take = (belongs) => {
    const start = at;
    while (at < lines.length && belongs(lines[at])) at++;
    return lines.slice(start, at);
  };
  /** @param {string} line */
  const isFence = (line) => FENCE.test(line);
  while (at < lines.length) {
    const line = lines[at];
    const item = ITEM.exec(line);
    const fence = FENCE.exec(line);
    if (fence) {
      const indent = fence[0].length - fence[1].length;
      const closing = new RegExp(`^[\\s>]{0,${indent + 3}}${fence[1]}+\\s*$`);
      at++;
      blocks.push(codeBlock(take((it) => !closing.test(it)).join("\n")));
      at++;
    } else if (item) {
      const items = take((it) => ITEM.test(it) && !isFence(it)).map((it) => h("li", "", inline(it.replace(ITEM, ""))));
      blocks.push(item[1] ? h("ol", { start: item[1] }, items) : h("ul", "", items));
    } else if (/^#{1,6} /.test(line)) {
      blocks.push(h("p", "", h("strong", "", inline(lines[at++].replace(/^#+ /, "")))));
    } else if (line.trim()) {
      blocks.push(h("p", "", inline(take((it) => it.trim() && !isFence(it) && !ITEM.test(it)).join("\n"))));
    } else at++;
  }
  return blocks;
}
