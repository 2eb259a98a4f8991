// Puts a refusal beside the field that it names.

import { ApiError } from "../core/api.js";
import { fill, h, newId, withCode } from "../core/dom.js";
import { capital } from "../core/format.js";
import { abandonChanges, refresh } from "../core/router.js";
import { button } from "../ui/buttons.js";
import { notice } from "../ui/parts.js";
import { messageOf } from "../ui/toast.js";
import { problemIn } from "./checks.js";

const CONTROLS = "input, select, textarea";

/** @param {HTMLElement} field @param {string} message */
function mark(field, message) {
  const sentence = /^(is|has|must|can|cannot) /.test(message) ? `This ${message}` : capital(message);
  const note = h("p", { class: "field-error", id: newId() }, withCode(sentence));
  field.insertBefore(note, field.querySelector(":scope > .control + .hint"));
  for (let at = field.closest("details"); at; at = at.parentElement?.closest("details") ?? null) at.open = true;
  const control = /** @type {HTMLElement | null} */ (field.querySelector(CONTROLS));
  control?.setAttribute("aria-invalid", "true");
  control?.setAttribute("aria-describedby", `${note.id} ${control.getAttribute("aria-describedby") ?? ""}`.trim());
  field.addEventListener("input", () => clearErrors(field), { once: true });
}

/** @param {HTMLElement} field */
function reveal(field) {
  field.dispatchEvent(new Event("reveal", { bubbles: true }));
  /** @type {HTMLElement | null} */ (field.querySelector(CONTROLS))?.focus({ preventScroll: true });
  field.scrollIntoView({ block: "center" });
}

/** @param {Element} field */
const labelOf = (field) =>
  field.querySelector(":scope > .label > label, :scope > legend")?.textContent ?? field.ariaLabel ?? "";

/**
 * Marks each field, and goes to the first. The summary repeats what is out of view.
 * @param {HTMLElement} form @param {{field?: HTMLElement, message: string}[]} problems
 */
function show(form, problems) {
  for (const { field, message } of problems) if (field) mark(field, message);
  const first = problems.find((it) => it.field)?.field;
  if (first) reveal(first);
  const lines = problems.map(({ field, message }) => {
    const line = field && labelOf(field) ? `${labelOf(field)}: ${message}` : capital(message);
    return field && !field.closest("[hidden]") ? h("span", "unseen", line) : notice("bad", line);
  });
  const summary = form.querySelector(".form-error");
  if (summary) fill(summary, lines);
  if (!first) summary?.scrollIntoView({ block: "nearest" });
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
  const field = /** @type {HTMLElement} */ (control.closest(".field"));
  mark(field, control.validationMessage);
  reveal(field);
  return true;
}

/** Marks every field that could not be saved, and says whether there is one. @param {HTMLElement} form */
export function markInvalid(form) {
  /** @param {HTMLElement} field */
  const problemOf = (field) => {
    const box = firstUnreadable(field);
    const message = box?.closest(".field") === field ? box.validationMessage : problemIn(field);
    return message ? [{ field, message }] : [];
  };
  const problems = [.../** @type {NodeListOf<HTMLElement>} */ (form.querySelectorAll(".field"))].flatMap(problemOf);
  if (problems.length) show(form, problems);
  return problems.length > 0;
}

/** An error names a plugin's settings with or without their `config`. @param {string} path */
const comparable = (path) => `.${path}.`.replace(/\[(\d+)\]/g, ".$1").replaceAll(".config.", ".");

/** @param {HTMLElement} field */
const pathOf = (field) => comparable(field.dataset.path ?? "");

/** The innermost field that holds this path. @param {HTMLElement[]} fields @param {string} path */
const holderOf = (fields, path) =>
  fields
    .filter((field) => comparable(path).startsWith(pathOf(field)))
    .sort((a, b) => pathOf(b).length - pathOf(a).length)[0];

/** Puts labels in the place of the API's names, such as `baseAddress`. @param {HTMLElement[]} fields @param {string} message */
const withLabels = (fields, message) =>
  message.replace(/`([a-z]+[A-Z]\w*)`/g, (whole, name) => {
    const field = fields.find((it) => pathOf(it).endsWith(`.${name}.`));
    return field && labelOf(field) ? `“${labelOf(field)}”` : whole;
  });

/** What was typed stays until the user lets go of it. @param {HTMLElement} form */
function showConflict(form) {
  const reload = () => {
    abandonChanges();
    form.closest("dialog")?.close();
    refresh();
  };
  const summary = /** @type {HTMLElement} */ (form.querySelector(".form-error"));
  const words = "Someone else has changed this since you opened it, so nothing was saved. Copy what you need first. ";
  fill(summary, notice("bad", [words, button("Load the current version", reload, { kind: "small" })]));
  summary.scrollIntoView({ block: "nearest" });
}

/** @param {HTMLElement} form @param {unknown} error */
export function showError(form, error) {
  if (error instanceof ApiError && error.status === 412) return showConflict(form);
  const fields = [.../** @type {NodeListOf<HTMLElement>} */ (form.querySelectorAll("[data-path]"))];
  const named =
    error instanceof ApiError && error.problems.length ? error.problems : [{ field: "", message: messageOf(error) }];
  const problems = named.map(({ field: path, message }) => {
    const field = path ? holderOf(fields, path) : undefined;
    // What the field's label does not cover is still named by its path.
    const isExact = !path || (field && pathOf(field) === comparable(path));
    return { field, message: `${isExact ? "" : `\`${path}\`: `}${withLabels(fields, message)}` };
  });
  show(form, problems);
}
