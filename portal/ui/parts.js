// The pieces that pages are made of.

import { h, withCode } from "../core/dom.js";
import { capital } from "../core/format.js";
import { icon } from "./icons.js";

export const brand = () =>
  h("div", "brand", h("img", { src: "portal/logo.svg", alt: "", width: 26, height: 26 }), "Sandgate");

/** @param {string} title @param {{about?: Child, badges?: Child, actions?: Child, back?: [string, string]}} parts */
export function header(title, { about, badges, actions, back } = {}) {
  return h(
    "div",
    "page-header",
    h(
      "div",
      "",
      back && h("a", { class: "back", href: back[1] }, icon("back"), back[0]),
      h("div", "row", h("h1", { tabindex: -1 }, title), badges),
      about && h("p", "muted", about),
    ),
    actions && h("div", "row", actions),
  );
}

/** @param {string} title @param {{about?: Child, actions?: Child}} parts @param {...Child} content */
export function card(title, { about, actions }, ...content) {
  const heading = h("div", "", h("h2", "", title), about && h("p", "muted", about));
  return h("section", "card", h("div", "card-head", heading, actions && h("div", "row", actions)), content);
}

/** @param {string} text @param {Tone} tone */
export const badge = (text, tone = "neutral") => h("span", `badge ${tone}`, text);

/** @type {Record<string, Tone>} */
const TONES = {
  success: "good",
  ok: "good",
  serving: "good",
  active: "good",
  indexed: "good",
  approved: "good",
  error: "bad",
  failed: "bad",
  damaged: "bad",
  "file-missing": "bad",
  "reference-missing": "bad",
  untrusted: "bad",
  suspended: "bad",
  denied: "bad",
  "rolled-back": "bad",
  stopped: "warn",
  abandoned: "warn",
  stale: "warn",
  pending: "warn",
  held: "warn",
  warn: "warn",
  "needs-grant": "warn",
  "upgrade-waiting": "warn",
  canary: "info",
  changed: "info",
  running: "info",
};

/** For any state that the API names. @param {string} state */
export const status = (state) =>
  badge(state === "ok" ? "OK" : capital(state.replace("-", " ")), TONES[state.toLowerCase()]);

/** @param {Tone} tone @param {Child} content A string is a sentence of the server's. */
export function notice(tone, content) {
  const shown = typeof content === "string" ? withCode(content) : content;
  return h("div", `notice ${tone}`, icon(tone === "bad" || tone === "warn" ? "alert" : "info"), h("div", "", shown));
}

export const readOnlyNotice = () => notice("neutral", "This is defined in the configuration file. Change it there.");

/** @param {string} picture @param {string} title @param {Child} advice @param {...Child} actions */
export function empty(picture, title, advice, ...actions) {
  return h(
    "div",
    "empty",
    h("span", "tile", icon(picture)),
    h("h2", "", title),
    h("p", "muted", advice),
    h("div", "row", actions),
  );
}

/** Pairs with no value are left out. @param {[string, Child][]} pairs */
export function facts(pairs) {
  const given = pairs.filter(([, value]) => value || value === 0);
  return h(
    "dl",
    "facts",
    given.map(([name, value]) => h("div", "", h("dt", "", name), h("dd", "", value))),
  );
}

/** @param {string} text */
export const codeBlock = (text) => h("pre", { tabindex: 0 }, text);

/** @param {Child} summary @param {...Child} content */
export const disclosure = (summary, ...content) =>
  h("details", "disclosure", h("summary", "", summary), h("div", "stack", content));

/** A name over a line about it. @param {Child} name @param {Child} about */
export const titled = (name, about) => h("div", "titled", h("strong", "", name), about && h("span", "muted", about));

/** @param {string[]} names */
export function chips(names, most = 4) {
  const more = names.length > most && h("span", "muted", `+${names.length - most}`);
  return h(
    "span",
    "chips",
    names.slice(0, most).map((name) => h("code", "", name)),
    more,
  );
}
