import { isClosedToViewers } from "../core/access.js";
import { h } from "../core/dom.js";
import { icon } from "./icons.js";
import { dismissWarnings, messageOf, toast } from "./toast.js";

/** @typedef {{kind?: string, icon?: string, label?: string, reads?: boolean}} Look `label` is the name for screen readers. A viewer sees only a button that `reads`. */

/** Runs one action at a time. `disabled` would lose the keyboard's place. @param {HTMLElement} control @param {() => unknown} action */
export async function whileBusy(control, action) {
  if (control.ariaBusy) return;
  control.ariaBusy = "true";
  dismissWarnings();
  try {
    await action();
  } finally {
    control.ariaBusy = null;
  }
}

/** @param {string} text @param {Look} look */
const attributes = (text, look) => ({
  class: `button ${look.kind ?? ""} ${text ? "" : "icon-only"}`,
  "aria-label": look.label,
  title: !text && look.label,
});

/** A failed action is shown as a toast. @param {string} text @param {() => unknown} action @param {Look} look */
export function button(text, action, look = {}) {
  const onclick = async () => {
    try {
      const work = element.ariaBusy ? null : action();
      if (work instanceof Promise) await whileBusy(element, () => work);
    } catch (error) {
      toast(messageOf(error), "bad");
    }
  };
  const element = h(
    "button",
    { ...attributes(text, look), type: "button", onclick, "data-acts": !look.reads },
    look.icon && icon(look.icon),
    text,
  );
  return element;
}

/** @param {string} text @param {string} href @param {Look} look */
export const link = (text, href, look = {}) =>
  h("a", { ...attributes(text, look), href, "data-acts": isClosedToViewers(href) }, look.icon && icon(look.icon), text);

/** @param {string} label @param {() => unknown} action */
export const removeButton = (label, action) => button("", action, { kind: "quiet", icon: "remove", label });

/** @param {string} text @param {() => string} source */
export function copyButton(text, source) {
  const copy = async () => {
    if (navigator.clipboard) await navigator.clipboard.writeText(source());
    else {
      // Plain HTTP has no clipboard API, except on loopback.
      const area = h("textarea", "unseen", source());
      element.after(area);
      area.select();
      const done = document.execCommand("copy");
      area.remove();
      element.focus();
      if (!done) throw new Error("The browser refused to copy.");
    }
    toast("Copied");
  };
  const element = button(text, copy, { icon: "copy", reads: true });
  return element;
}
