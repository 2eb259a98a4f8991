// Short messages that screen readers announce.

import { h, withCode } from "../core/dom.js";
import { capital } from "../core/format.js";
import { icon } from "./icons.js";

const SHOWN_MS = 4000;
const MAX_SHOWN = 3;

const tray = document.body.appendChild(h("div", { class: "toasts", role: "status" }));

/** A warning stays until the next action, and an error until it is dismissed or pushed out. @param {string} text @param {Tone} tone */
export function toast(text, tone = "good") {
  const dismiss = () => element.remove();
  /** @type {HTMLElement} */
  const element = h(
    "div",
    `toast ${tone}`,
    icon(tone === "good" ? "check" : "alert"),
    h("p", "", withCode(capital(text))),
    h(
      "button",
      { class: "button quiet icon-only", type: "button", "aria-label": "Dismiss", onclick: dismiss },
      icon("close"),
    ),
  );
  tray.append(element);
  if (tray.children.length > MAX_SHOWN) tray.firstElementChild?.remove();
  if (tone === "good") setTimeout(dismiss, SHOWN_MS);
  placeToasts();
}

/** The next action may remove a warning's cause. If it does not, its reply or the page says so again. */
export function dismissWarnings() {
  for (const warning of tray.querySelectorAll(".toast.warn")) warning.remove();
}

/** All that is outside an open dialog is inert and dimmed. */
export function placeToasts() {
  const host = [...document.querySelectorAll("dialog[open]")].at(-1) ?? document.body;
  if (tray.parentElement !== host) host.append(tray);
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));
