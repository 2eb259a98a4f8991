// What changed between two texts.

import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { highlighted } from "./exact.js";

/** A larger change is shown as one removal and one addition. */
const MAX_COMPARISONS = 4_000_000;
const CONTEXT_LINES = 3;

/** @typedef {{kind: "same" | "del" | "ins", pieces: string[]}} Run */

/** Keeps a longest common subsequence of the pieces. @param {string[]} before @param {string[]} after */
function runsOf(before, after) {
  /** @type {Run[]} */
  const runs = [];
  /** @param {Run["kind"]} kind @param {string[]} pieces */
  const add = (kind, pieces) => {
    for (const piece of pieces) {
      if (runs.at(-1)?.kind !== kind) runs.push({ kind, pieces: [] });
      runs[runs.length - 1].pieces.push(piece);
    }
  };
  const shorter = Math.min(before.length, after.length);
  let [head, tail] = [0, 0];
  while (head < shorter && before[head] === after[head]) head++;
  while (head + tail < shorter && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  const [old, now] = [before, after].map((pieces) => pieces.slice(head, pieces.length - tail));

  add("same", before.slice(0, head));
  let [i, j] = [0, 0];
  if (old.length * now.length <= MAX_COMPARISONS) {
    const common = commonLengths(old, now);
    while (i < old.length && j < now.length) {
      if (old[i] === now[j]) {
        add("same", [old[i++]]);
        j++;
      } else if (common(i + 1, j) >= common(i, j + 1)) add("del", [old[i++]]);
      else add("ins", [now[j++]]);
    }
  }
  add("del", old.slice(i));
  add("ins", now.slice(j));
  add("same", before.slice(before.length - tail));
  return runs;
}

/** How many pieces the two have in common from any two places on. @param {string[]} old @param {string[]} now */
function commonLengths(old, now) {
  const width = now.length + 1;
  const lengths = new Uint16Array((old.length + 1) * width);
  /** @param {number} i @param {number} j */
  const at = (i, j) => lengths[i * width + j];
  for (let i = old.length - 1; i >= 0; i--)
    for (let j = now.length - 1; j >= 0; j--)
      lengths[i * width + j] = old[i] === now[j] ? at(i + 1, j + 1) + 1 : Math.max(at(i + 1, j), at(i, j + 1));
  return at;
}

/** @param {Run} run */
function shown({ kind, pieces }) {
  const text = highlighted(pieces.join(""));
  return kind === "same" ? text : h(kind, "", text);
}

/** For prose. @param {string} before @param {string} after */
export function wordDifference(before, after) {
  const [old, now] = [before, after].map((text) => text.match(/\s*\S+|\s+/g) ?? []);
  return h("pre", "difference", runsOf(old, now).map(shown));
}

/** For code. Lines far from a change are left out. @param {string} before @param {string} after */
export function lineDifference(before, after) {
  const [old, now] = [before, after].map((text) => (text ? text.split("\n").map((line) => `${line}\n`) : []));
  const runs = runsOf(old, now).map((run) => {
    const { kind, pieces } = run;
    const far = pieces.length - 2 * CONTEXT_LINES;
    if (kind !== "same" || far < 2) return shown(run);
    return [
      shown({ kind, pieces: pieces.slice(0, CONTEXT_LINES) }),
      h("span", "muted", `… ${plural(far, "unchanged line")}\n`),
      shown({ kind, pieces: pieces.slice(-CONTEXT_LINES) }),
    ];
  });
  return h("pre", "difference lines", runs);
}
