// Puts a refusal beside the field that it names.

import { ApiError } from "../core/api.js";
import { fill, h, newId, withCode } from "../core/dom.js";
import { capital } from "../core/format.js";
import { notice } from "../ui/parts.js";
import { messageOf } from "../ui/toast.js";

const CONTROLS = "input, select, textarea";

/** @param {HTMLElement} field @param {string} message */
function mark(field, message) {
  const sentence = /^(is|must|can) /.test(message) ? `This ${message}` : capital(message);
  const note = h("p", { class: "field-error", id: newId() }, withCode(sentence));
  field.insertBefore(note, field.querySelector(":scope > .control + .hint"));
  for (let at = field.closest("details"); at; at = at.parentElement?.closest("details") ?? null) at.open = true;
  field.dispatchEvent(new Event("reveal", { bubbles: true }));
  const control = /** @type {HTMLElement | null} */ (field.querySelector(CONTROLS));
  control?.setAttribute("aria-invalid", "true");
  control?.setAttribute("aria-describedby", `${note.id} ${control.getAttribute("aria-describedby") ?? ""}`.trim());
  control?.focus({ preventScroll: true });
  field.scrollIntoView({ block: "center" });
  field.addEventListener("input", () => clearErrors(field), { once: true });
}

/** @param {HTMLElement} within */
export function clearErrors(within) {
  for (const control of within.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    const hint = control.getAttribute("aria-describedby")?.split(" ")[1];
    if (hint) control.setAttribute("aria-describedby", hint);
    else control.removeAttribute("aria-describedby");
  }
  for (const note of within.querySelectorAll(".field-error")) note.remove();
  for (const summary of within.querySelectorAll(".form-error")) fill(summary);
}

/** The first box whose text cannot be put in the form's value. @param {HTMLElement} within */
export const firstUnreadable = (within) =>
  /** @type {HTMLInputElement | null} */ (within.querySelector(":is(input, textarea):invalid"));

/** Marks that box, and says whether there is one. @param {HTMLElement} within */
export function markUnreadable(within) {
  const control = firstUnreadable(within);
  if (!control) return false;
  clearErrors(within);
  mark(/** @type {HTMLElement} */ (control.closest(".field")), control.validationMessage);
  return true;
}

/** An error names a plugin's settings with or without their `config`. @param {string} path */
const comparable = (path) => `.${path}.`.replace(/\[(\d+)\]/g, ".$1").replaceAll(".config.", ".");

/** @param {HTMLElement} form @param {unknown} error */
export function showError(form, error) {
  const [named, message] = [error instanceof ApiError ? error.field : undefined, messageOf(error)];
  /** @param {HTMLElement} field */
  const pathOf = (field) => comparable(field.dataset.path ?? "");
  const fields = [.../** @type {NodeListOf<HTMLElement>} */ (form.querySelectorAll("[data-path]"))];
  const holders = fields.filter((field) => named && comparable(named).startsWith(pathOf(field)));
  const field = holders.sort((a, b) => pathOf(b).length - pathOf(a).length)[0];
  if (field && named) mark(field, pathOf(field) === comparable(named) ? message.replace(`${named}: `, "") : message);
  const summary = /** @type {HTMLElement} */ (form.querySelector(".form-error"));
  // With the field marked in plain view, the summary is for screen readers.
  fill(
    summary,
    field && !field.closest("[hidden]")
      ? h("span", "unseen", message)
      : notice("bad", named ? message : capital(message)),
  );
  if (!field) summary.scrollIntoView({ block: "nearest" });
}
