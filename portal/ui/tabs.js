import { h, newId } from "../core/dom.js";

/**
 * Every panel stays in the page, so that what was typed stays too. A `reveal` event from inside one
 * shows it.
 * @param {string} label @param {[string, HTMLElement][]} panels
 * @param {(from: number, to: number) => boolean} [mayChange]
 */
export function tabs(label, panels, mayChange = () => true) {
  let current = 0;
  /** @param {number} chosen */
  const choose = (chosen) => {
    if (chosen !== current && !mayChange(current, chosen)) return;
    current = chosen;
    for (const [index, tab] of buttons.entries()) {
      tab.ariaSelected = String(index === chosen);
      tab.tabIndex = index === chosen ? 0 : -1;
      panels[index][1].hidden = index !== chosen;
    }
  };
  const buttons = panels.map(([name, panel], index) => {
    const tab = h("button", { id: newId(), type: "button", role: "tab", onclick: () => choose(index) }, name);
    Object.assign(panel, { id: newId(), role: "tabpanel" });
    panel.setAttribute("aria-labelledby", tab.id);
    panel.addEventListener("reveal", () => choose(index));
    tab.setAttribute("aria-controls", panel.id);
    return tab;
  });
  /** @param {KeyboardEvent} event */
  const onkeydown = (event) => {
    const next = { ArrowLeft: current - 1, ArrowRight: current + 1, Home: 0, End: -1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    choose((next + buttons.length) % buttons.length);
    buttons[current].focus();
  };
  choose(0);
  return h(
    "div",
    "stack",
    h("div", { class: "tabs", role: "tablist", "aria-label": label, onkeydown }, buttons),
    panels.map(([, panel]) => panel),
  );
}
