import { fill, h } from "../core/dom.js";
import { capital } from "../core/format.js";
import { button } from "./buttons.js";
import { empty } from "./parts.js";
import { messageOf } from "./toast.js";

/**
 * Shows a placeholder, then what `load` gives, or else its error and a way to try again.
 * @param {() => Promise<Child>} load @param {() => void} [onSettled]
 */
export function loaded(load, onSettled) {
  const element = h("div", "stack");
  const attempt = async () => {
    fill(
      element,
      h("div", { class: "skeleton", role: "status" }, h("span", "unseen", "Loading"), h("i"), h("i"), h("i")),
    );
    try {
      fill(element, await load());
    } catch (error) {
      const failure = empty(
        "alert",
        "This could not be loaded",
        capital(messageOf(error)),
        button("Try again", attempt, { icon: "again", reads: true }),
      );
      fill(element, h("div", { role: "alert" }, failure));
    }
    onSettled?.();
  };
  attempt();
  return element;
}
