// The Markdown that models commonly write, as elements. HTML in it stays text, and so does all that
// is not understood. Another host's image is a link, since loading it would tell that host what the
// model chose.

import { h } from "../core/dom.js";
import { codeBlock } from "./parts.js";

const INLINE = /`([^`\n]{1,2000})`|\*\*([^*\n]{1,2000})\*\*|!?\[([^\]\n]{0,500})\]\((https?:\/\/[^\s)]{1,2000})\)/g;
const ITEM = /^\s{0,8}(?:[-*]|(\d{1,9})\.) +/;

/** @param {string} href */
export const isPublishedHere = (href) =>
  URL.canParse(href) && new URL(href).href.startsWith(new URL("files/", location.href).href);

/** @param {string} text */
function inline(text) {
  /** @type {Child[]} */
  const parts = [];
  let end = 0;
  for (const { 0: whole, 1: code, 2: bold, 3: label, 4: href, index } of text.matchAll(INLINE)) {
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
  const isFence = (line) => line.trimStart().startsWith("```");
  while (at < lines.length) {
    const line = lines[at];
    const item = ITEM.exec(line);
    if (isFence(line)) {
      at++;
      blocks.push(codeBlock(take((it) => !isFence(it)).join("\n")));
      at++;
    } else if (item) {
      const items = take((it) => ITEM.test(it)).map((it) => h("li", "", inline(it.replace(ITEM, ""))));
      blocks.push(item[1] ? h("ol", { start: item[1] }, items) : h("ul", "", items));
    } else if (/^#{1,6} /.test(line)) {
      blocks.push(h("p", "", h("strong", "", inline(lines[at++].replace(/^#+ /, "")))));
    } else if (line.trim()) {
      blocks.push(h("p", "", inline(take((it) => it.trim() && !isFence(it) && !ITEM.test(it)).join("\n"))));
    } else at++;
  }
  return blocks;
}
