// Steps that a tool led to by calling other tools.

import { h } from "../../core/dom.js";

/** The steps, each followed by those that it led to. @param {Step[]} steps */
export function inTreeOrder(steps) {
  /** @type {Map<number | undefined, number[]>} */
  const children = new Map();
  steps.forEach(({ parent }, place) => {
    const others = children.get(parent) ?? [];
    others.push(place);
    children.set(parent, others);
  });
  /** @param {number | undefined} parent @returns {Step[]} */
  const under = (parent) => (children.get(parent) ?? []).flatMap((place) => [steps[place], ...under(place)]);
  return under(undefined);
}

/** Indents what is shown of a step, once for each call above it. @param {Step[]} steps @param {Step} step @param {Child} content */
export function indented(steps, step, content) {
  if (step.parent === undefined) return content;
  let shown = [content, h("span", "unseen", ` Under ${steps[step.parent].name}.`)];
  for (let at = step; at.parent !== undefined; at = steps[at.parent]) shown = [h("div", "under-call", shown)];
  return shown;
}
