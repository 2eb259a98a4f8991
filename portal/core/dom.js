// Every element is made here. Text becomes a text node, so it is never read as markup.

import { withOrg } from "./address.js";

/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: Json) => unknown)>} Attributes */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string | Attributes} [attributes] A string is the class. A function listens: `onclick`.
 * @param {...Child} children
 */
export function h(tag, attributes = {}, ...children) {
  return fill(dress(document.createElement(tag), attributes), children);
}

/** @param {string} tag @param {Attributes} attributes @param {...Child} children */
export function svg(tag, attributes, ...children) {
  return fill(dress(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes), children);
}

/** @template {Element} E @param {E} element @param {string | Attributes} attributes */
function dress(element, attributes) {
  for (const [name, value] of Object.entries(
    typeof attributes === "string" ? { class: attributes || null } : attributes,
  )) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (name === "href" && String(value).startsWith("#/")) element.setAttribute(name, withOrg(String(value)));
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : String(value));
  }
  return element;
}

/** Replaces an element's children. @template {Element} E @param {E} element @param {...Child} children */
export function fill(element, ...children) {
  const fragment = document.createDocumentFragment();
  /** @param {Child} child */
  const add = (child) => {
    if (Array.isArray(child)) child.forEach(add);
    else if (child !== false && child != null) fragment.append(child instanceof Node ? child : String(child));
  };
  add(children);
  element.replaceChildren(fragment);
  return element;
}

let lastId = 0;

export const newId = () => `id${++lastId}`;

/** The server's sentences put names in backticks. @param {string} text */
export const withCode = (text) =>
  String(text)
    .split(/`([^`]+)`/)
    .map((part, index) => (index % 2 ? h("code", "", part) : part));
