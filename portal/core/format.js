// Numbers, times and names as people read them.

import { parseJson } from "./json-text.js";

const compactNumber = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const fourDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const twoPlaces = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const dateAndTime = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

/** @param {number} value */
export const count = (value) => (value < 10_000 ? value.toLocaleString("en") : compactNumber.format(value));

/** @param {number} value @param {string} noun */
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

/** It has no sign, as Sandgate is not told the prices' currency. @param {number | undefined} amount */
export function money(amount) {
  if (amount === undefined) return "–";
  const value = Number(amount);
  return (value < 1 ? fourDigits : twoPlaces).format(value);
}

/** @param {number | null} ms */
export function duration(ms) {
  if (ms === null) return "–";
  return ms < 1000 ? `${threeDigits.format(ms)} ms` : `${threeDigits.format(ms / 1000)} s`;
}

/** @param {number} bytes */
export const size = (bytes) => (bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} KB` : `${threeDigits.format(bytes / 1e6)} MB`);

/** @param {string | null} instant */
export const time = (instant) => (instant ? dateAndTime.format(new Date(instant)) : "–");

/** @param {string} text */
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** `apiKey` and `api_key` give "API key". @param {string} name */
export function titleOf(name) {
  const words = name
    .replace(/([a-z\d])([A-Z])/g, (_, last, next) => `${last} ${next.toLowerCase()}`)
    .replace(/[_-]/g, " ");
  return capital(words.replace(/\b(api|url|id|json|http|mcp)\b/g, (word) => word.toUpperCase()));
}

/** Indents JSON, and leaves other text alone. @param {Json} value */
export function pretty(value) {
  if (typeof value !== "string") return JSON.stringify(value, null, 2);
  try {
    return /^\s*[[{]/.test(value) ? JSON.stringify(parseJson(value), null, 2) : value;
  } catch {
    return value;
  }
}
