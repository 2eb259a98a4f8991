// A model or a key, the ways out of it, and the addresses that they lead to.

import { h, svg } from "../../core/dom.js";
import { speltOut } from "../../ui/exact.js";
import { addressOf, isOpen, kindOf } from "./words.js";

const WIDTH = 1000;
const ROW = 54;
const BOX = 42;
/** Of the drawing's monospaced text. */
const CHARACTER = 8;
const MAX_DRAWN = 80;

/** @typedef {{x: number, width: number}} Column */
/** @typedef {Column & {y: number, name: string, note: string, open: boolean}} Box `y` is its middle. */

const SUBJECT = { x: 1, width: 170 };
const WAYS = { x: 260, width: 250 };
const ADDRESSES = { x: 640, width: 359 };

/** A host's name says most at its end, so that is what stays. @param {string} text @param {number} width */
function fitted(text, width) {
  const [characters, most] = [[...text], Math.floor((width - 20) / CHARACTER)];
  return characters.length > most ? `…${characters.slice(1 - most).join("")}` : text;
}

/** @param {Box} box */
const drawBox = ({ x, y, width, name, note, open }) =>
  svg(
    "g",
    { class: open && "open" },
    svg("title", {}, speltOut(name)),
    svg("rect", { x, y: y - BOX / 2, width, height: BOX, rx: 8 }),
    svg("text", { x: x + 10, y: y + (note ? -3 : 4) }, fitted(speltOut(name), width)),
    note && svg("text", { class: "note", x: x + 10, y: y + 13 }, note),
  );

/** @param {Box} from @param {Box} to @param {boolean} [hasSecret] */
function drawLine(from, to, hasSecret) {
  const start = from.x + from.width;
  const middle = (start + to.x) / 2;
  const d = `M${start} ${from.y}C${middle} ${from.y} ${middle} ${to.y} ${to.x} ${to.y}`;
  return svg("path", { d, class: hasSecret && "with-secret" });
}

/**
 * One box for each different name and note, in the order in which they come.
 * @param {Column} column @param {{name: string, note: string, open: boolean}[]} labels
 */
function boxesOf(column, labels) {
  /** @type {Map<string, Box>} */
  const distinct = new Map();
  const each = labels.map((label) => {
    const key = `${label.note} ${label.name}`;
    const box = distinct.get(key) ?? { ...column, ...label, y: 0 };
    distinct.set(key, box);
    return box;
  });
  return { each, distinct: [...distinct.values()] };
}

/** @param {string} name @param {string} note What it is. @param {Destination[]} all */
export function drawing(name, note, all) {
  // The ways then follow their addresses' order, so that few lines cross.
  const drawn = all.slice(0, MAX_DRAWN);
  const ways = boxesOf(
    WAYS,
    drawn.map((it) => ({ name: it.through, note: kindOf(it), open: it.kind === "process" })),
  );
  const addresses = boxesOf(
    ADDRESSES,
    drawn.map((it) => ({ name: addressOf(it), note: "", open: isOpen(it) })),
  );
  const height = Math.max(ways.distinct.length, addresses.distinct.length) * ROW;
  for (const { distinct } of [ways, addresses])
    for (const [index, box] of distinct.entries()) box.y = ((index + 0.5) * height) / distinct.length;
  const subject = { ...SUBJECT, y: height / 2, name, note, open: false };
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": "A drawing of the table below" },
    ways.distinct.map((way) => drawLine(subject, way)),
    drawn.map((it, index) => drawLine(ways.each[index], addresses.each[index], it.secrets.length > 0)),
    [subject, ...ways.distinct, ...addresses.distinct].map(drawBox),
  );
  return [
    h("div", { class: "reach-drawing", tabindex: 0, role: "group", "aria-label": "Drawing" }, picture),
    all.length > MAX_DRAWN && h("p", "muted", `The first ${MAX_DRAWN} are drawn. The table has all ${all.length}.`),
  ];
}
