import { h, newId, withCode } from "../core/dom.js";
import { button, copyButton } from "./buttons.js";
import { codeBlock, notice } from "./parts.js";
import { placeToasts } from "./toast.js";

/**
 * @param {string} title @param {(close: () => void) => Child} content
 * @param {{mustConfirm?: boolean}} [options] With `mustConfirm`, only its own buttons close it.
 * @returns {Promise<void>} Once it has closed.
 */
export function dialog(title, content, { mustConfirm } = {}) {
  const [id, close] = [newId(), () => element.close()];
  /** @returns {Promise<unknown>} */
  const dismiss = async () => (!element.querySelector("[data-dirty]") || (await confirmDiscard())) && close();
  /** The browser lets `cancel` be refused only once. @param {KeyboardEvent} event */
  const onkeydown = (event) => {
    if (event.key !== "Escape" || event.isComposing) return;
    if ([...document.querySelectorAll("dialog[open]")].at(-1) !== element) return;
    event.preventDefault();
    if (!mustConfirm) dismiss();
  };
  const head = h(
    "div",
    "dialog-head",
    h("h2", { id }, title),
    !mustConfirm && button("", dismiss, { kind: "quiet", icon: "close", label: "Close", reads: true }),
  );
  const body = h("div", "stack", content(close));
  /** @type {HTMLDialogElement} */
  const element = document.body.appendChild(
    h("dialog", { "aria-labelledby": id, closedby: mustConfirm && "none" }, head, body),
  );
  element.showModal();
  // Focus falls to the body when the control that had it is removed or disabled.
  document.addEventListener("keydown", onkeydown);
  /** @type {HTMLElement | null} */ (
    body.querySelector("input, textarea, select") ?? body.querySelector("button")
  )?.focus();
  return new Promise((resolve) => {
    element.addEventListener("close", () => {
      document.removeEventListener("keydown", onkeydown);
      placeToasts();
      element.remove();
      resolve();
    });
  });
}

/** @param {string} question @param {string} consequence @param {string} verb */
export async function confirm(question, consequence, verb) {
  let agreed = false;
  await dialog(question, (close) => {
    const agree = () => {
      agreed = true;
      close();
    };
    return [
      h("p", "", withCode(consequence)),
      h("div", "row end", button("Cancel", close), button(verb, agree, { kind: "danger" })),
    ];
  });
  return agreed;
}

export const confirmDiscard = () => confirm("Discard your changes?", "What you typed is not saved.", "Discard");

/** @param {string} title @param {[name: string, key: string][]} keys */
export function showOnce(title, keys) {
  return dialog(
    title,
    (close) => [
      notice("warn", "Copy what you need now. Keys are not shown again."),
      keys.map(([name, key]) =>
        h(
          "div",
          "secret",
          h("strong", "", name),
          codeBlock(key),
          copyButton(`Copy ${name.toLowerCase()}`, () => key),
        ),
      ),
      h("div", "row end", button("Done", close, { kind: "primary" })),
    ],
    { mustConfirm: true },
  );
}
