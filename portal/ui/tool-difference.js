// How two listings of one tool differ.

import { h } from "../core/dom.js";
import { indented } from "../core/json-text.js";
import { lineDifference, wordDifference } from "./difference.js";

/** @param {string | undefined} text */
const jsonLines = (text) => (text && text !== "null" ? indented(text) : "");

/** @param {string} title @param {string} before @param {string} after @param {typeof wordDifference} difference */
const part = (title, before, after, difference) =>
  before !== after && [h("p", "muted small", title), difference(before, after)];

/** @param {ToolListing | null} before @param {ToolListing | null} after */
export const toolDifference = (before, after) => [
  part("Description", before?.description ?? "", after?.description ?? "", wordDifference),
  part("Arguments", jsonLines(before?.inputSchema), jsonLines(after?.inputSchema), lineDifference),
  part("Hints", jsonLines(before?.annotations), jsonLines(after?.annotations), lineDifference),
];
