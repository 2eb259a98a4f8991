// A model's Markdown, as elements that are made from the parser's tokens. HTML in it stays text.
// Another host's image is a link, since loading it would tell that host what the model chose.

/** @import { Token } from "../vendor/markdown-it/markdown-it.js" */
import { h } from "../core/dom.js";
import MarkdownIt from "../vendor/markdown-it/markdown-it.js";
import { codeBlock } from "./parts.js";

// It must read code as CommonMark does, because flow control leaves the links in code as they are.
const parser = new MarkdownIt({ html: false, linkify: false });
parser.validateLink = (url) => /^(https?:\/\/|mailto:)/i.test(url);

/** The page has headings of its own above these. @type {Record<string, string>} */
const HEADINGS = { h1: "h3", h2: "h4", h3: "h5", h4: "h6", h5: "h6" };

/** @param {string} href */
export const isPublishedHere = (href) =>
  URL.canParse(href) && new URL(href).href.startsWith(new URL("files/", location.href).href);

/** @param {Token} token */
const addressOf = (token) => String(token.attrGet("href") ?? token.attrGet("src") ?? "");

/** @param {Token[] | null} tokens @returns {string[]} */
const addressesIn = (tokens) => (tokens ?? []).flatMap((it) => [addressOf(it), addressesIn(it.children)].flat());

/** @param {Token} token @returns {string} */
const textOf = (token) => token.children?.map(textOf).join("") ?? token.content;

/** @param {string} href @param {...Child} label */
const anchor = (href, ...label) => h("a", { href, title: href, target: "_blank", rel: "noopener noreferrer" }, label);

/** @typedef {(href: string) => boolean} IsLive */

/** @param {Token} token @param {IsLive} isLive */
function container(token, isLive) {
  const href = addressOf(token);
  if (token.tag === "a") return href && isLive(href) ? anchor(href) : h("span");
  // The parser chooses the tag, and never takes it from the text.
  const element = h(/** @type {"div"} */ (HEADINGS[token.tag] ?? token.tag), {
    start: token.attrGet("start"),
    tabindex: token.tag === "table" && 0,
  });
  const [, side] = String(token.attrGet("style")).split("text-align:");
  if (side) element.style.textAlign = side;
  return element;
}

/** @param {Token} token @param {HTMLElement} parent @param {IsLive} isLive */
function image(token, parent, isLive) {
  const [src, alt] = [addressOf(token), textOf(token)];
  if (!src || !isLive(src)) return alt;
  if (isPublishedHere(src)) return h("img", { src, alt });
  return parent.closest("a") ? alt || src : anchor(src, alt || src);
}

/** @param {Token[]} tokens @param {HTMLElement} root @param {IsLive} isLive */
function append(tokens, root, isLive) {
  let parent = root;
  for (const token of tokens) {
    // The paragraphs of a tight list.
    if (token.hidden) continue;
    if (token.nesting === 1) parent = parent.appendChild(container(token, isLive));
    else if (token.nesting === -1) {
      if (parent.tagName === "A" && !parent.hasChildNodes()) parent.append(parent.title);
      parent = parent.parentElement ?? root;
    } else if (token.type === "inline") append(token.children ?? [], parent, isLive);
    else if (token.type === "image") parent.append(image(token, parent, isLive));
    else if (token.type === "code_inline") parent.append(h("code", "", token.content));
    else if (token.tag === "code") parent.append(codeBlock(token.content.replace(/\n$/, "")));
    else if (token.tag === "br" || token.tag === "hr") parent.append(h(token.tag));
    else if (token.content) parent.append(token.content);
  }
}

/**
 * @param {string} text
 * @param {string} [earlier] The part of the same answer that is drawn elsewhere. Flow control has
 * judged the answer as a whole, so what is code in the whole is no link here.
 */
export function markdown(text, earlier) {
  const live = earlier ? new Set(addressesIn(parser.parse(earlier + text, {}))) : null;
  const root = h("div");
  append(parser.parse(text, {}), root, (href) => live?.has(href) ?? true);
  return [...root.childNodes];
}
