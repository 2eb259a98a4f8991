// Forms. A failed save leaves all that was typed in place, and any save leaves what was typed during it.

import { isViewer } from "../core/access.js";
import { fill, h } from "../core/dom.js";
import { button, whileBusy } from "../ui/buttons.js";
import { dialog } from "../ui/dialog.js";
import { tabs } from "../ui/tabs.js";
import { json } from "./controls.js";
import { clearErrors, firstUnreadable, markInvalid, markUnreadable, showError } from "./errors.js";
import { fields } from "./schema.js";
import { rebased, Slot } from "./slot.js";

/**
 * @typedef {object} Form
 * @property {Json} [value]
 * @property {Record<string, (root: Slot) => Child>} sections Several become tabs.
 * @property {boolean} [withJson] Adds a tab with the whole as JSON.
 * @property {string} verb
 * @property {(value: Json, show: (saved: Json) => void) => unknown} submit `show` replaces what was typed, secrets too.
 * @property {Child} [actions] Further buttons.
 * @property {boolean} [guarded] Asks before its changes are left unsaved.
 * @property {boolean} [readOnly]
 * @property {boolean} [reads] It changes and spends nothing, so a viewer can use it too.
 */

/** @param {Schema} schema */
export const sectionOf = (schema) => ({ Form: (/** @type {Slot} */ root) => fields(schema, root) });

/** @param {Form} options */
export function form({ value = {}, sections, withJson, verb, submit, actions, guarded, readOnly: isFixed, reads }) {
  const readOnly = isFixed || (isViewer() && !reads);
  let saved = JSON.stringify(value);
  /** @returns {boolean} */
  const isChanged = () => JSON.stringify(root.get()) !== saved || firstUnreadable(element) !== null;
  /** @returns {void} */
  const markDirty = () => {
    element.toggleAttribute("data-dirty", !!guarded && isChanged());
  };
  const root = Slot.of(value, markDirty);
  const views = Object.entries(sections);
  const description = "Saved secrets read as `********`. Leave that in place to keep them.";
  if (withJson)
    views.push([
      "JSON",
      () => json({ slot: root, schema: { rows: 18, description }, title: "As JSON", required: false }),
    ]);
  const panels = views.map(() => h("div", "stack"));
  /** @param {number} index */
  const draw = (index) => {
    fill(panels[index], views[index][1](root));
    const controls = panels[index].querySelectorAll(":is(input, select, textarea, button):not([data-reads], [data-reads] *)");
    if (readOnly)
      for (const control of controls)
        control.setAttribute(control.matches("textarea, [type=text]") ? "readonly" : "disabled", "");
  };
  const jsonTab = withJson ? views.length - 1 : -1;
  let drawn = "";
  /** Brings the fields in line with what was typed as JSON. */
  const catchUp = () => {
    if (JSON.stringify(root.get()) !== drawn) for (let index = 0; index < jsonTab; index++) draw(index);
    drawn = JSON.stringify(root.get());
  };
  /** @param {number} from @param {number} to */
  const mayChange = (from, to) => {
    if (from !== jsonTab && to !== jsonTab) return true;
    if (markUnreadable(from === jsonTab ? panels[from] : element)) return false;
    if (to === jsonTab) draw(to);
    else catchUp();
    drawn = JSON.stringify(root.get());
    return true;
  };
  for (const index of views.keys()) draw(index);

  /** @param {Json} sent @param {Json} next */
  const show = (sent, next) => {
    const wasEdited = isChanged();
    saved = JSON.stringify(next);
    root.set(rebased(sent, root.get(), next));
    // Drawing would take the box away from whoever is typing in it.
    if (wasEdited) return;
    const wasOpen = [...element.querySelectorAll("details")].map((it) => it.open);
    drawn = saved;
    for (const index of views.keys()) draw(index);
    for (const [index, details] of element.querySelectorAll("details").entries()) details.open = wasOpen[index];
    main.focus({ preventScroll: true });
  };
  /** A dialog moves on once it is saved, so it could not keep what is typed until then. @param {Json} sent */
  const send = async (sent) => {
    const locked = element.closest("dialog") ? panels : [];
    const focused = locked.some((it) => it.contains(document.activeElement)) && document.activeElement;
    if (focused) main.focus({ preventScroll: true });
    for (const panel of locked) panel.inert = true;
    try {
      await submit(sent, (next) => show(sent, next));
    } finally {
      for (const panel of locked) panel.inert = false;
      if (focused instanceof HTMLElement) focused.focus({ preventScroll: true });
    }
  };
  const save = async () => {
    clearErrors(element);
    if (withJson && !panels[jsonTab].hidden) {
      if (markUnreadable(panels[jsonTab])) return;
      catchUp();
    }
    if (markInvalid(element)) return;
    const before = saved;
    try {
      // Before the save, which may go on to another page.
      saved = JSON.stringify(root.get());
      markDirty();
      await send(root.get());
    } catch (error) {
      saved = before;
      markDirty();
      showError(element, error);
    }
  };
  const main = h("button", { class: "button primary", type: "submit" }, verb);
  /** @param {Event} event */
  const onsubmit = (event) => {
    event.preventDefault();
    if (!readOnly) whileBusy(main, save);
  };
  const element = h(
    "form",
    { class: "stack", novalidate: true, "data-guarded": guarded, onsubmit, oninput: markDirty },
    views.length > 1
      ? tabs(
          "Sections",
          views.map(([name], index) => [name, panels[index]]),
          mayChange,
        )
      : panels,
    h(
      "div",
      "form-foot",
      h("div", { class: "form-error", role: "alert" }),
      !readOnly && h("div", "row end", h("span", "unsaved", "Unsaved changes"), actions, main),
    ),
  );
  return element;
}

/**
 * A form in a dialog, which closes once it is saved.
 * @param {string} title
 * @param {Form & {after?: (saved: Json) => unknown}} options `after` runs even if it was closed during the save.
 */
export function formDialog(title, options) {
  return dialog(title, (close) =>
    form({
      guarded: true,
      ...options,
      actions: [options.actions, button("Cancel", close)],
      submit: async (value, show) => {
        const saved = await options.submit(value, show);
        close();
        options.after?.(saved);
      },
    }),
  );
}
