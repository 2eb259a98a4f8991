import { withQuery } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { capital, time } from "../core/format.js";
import { loaded } from "../ui/loading.js";
import { empty, header, titled } from "../ui/parts.js";
import { pagedTable } from "../ui/table.js";

/** @typedef {{createdAt: string, actor: string, action: string, target: string, details: Json}} Entry */

/** @param {Entry} entry */
function changed({ details }) {
  const { name: _, ...rest } = details ?? {};
  /** @param {Json} value @returns {string} */
  const words = (value) =>
    Array.isArray(value) ? value.map(words).join(", ") : typeof value === "string" ? value : JSON.stringify(value);
  const given = Object.entries(rest).filter(([, value]) => value !== null && words(value));
  return h(
    "span",
    "muted",
    given.map(([name, value]) => `${name}: ${words(value).replace(/^([0-9a-f]{12})[0-9a-f]{52}$/, "$1…")}`).join(" · "),
  );
}

/** @type {Page} */
export async function page() {
  const list = h("div");
  /** @param {string} name @param {string} placeholder */
  const filter = (name, placeholder) =>
    h("input", { type: "search", class: "search", "aria-label": name, placeholder, onchange: () => show() });
  const [action, target] = [filter("Action", "Action, such as gateway.update"), filter("Target", "Target id")];
  /** @param {HTMLInputElement} input @param {string} value @param {string} text */
  const narrow = (input, value, text) => {
    const onclick = () => {
      input.value = value;
      input.focus();
      show();
    };
    return h("button", { class: "text-link", type: "button", title: "Show only these", onclick }, text);
  };
  /** @type {import("../ui/table.js").Column<Entry>[]} */
  const columns = [
    ["Time", (it) => time(it.createdAt), "time"],
    [
      "Who",
      ({ actor }) => titled(capital(actor.split(":")[0]), actor.includes(":") && `Key …${actor.slice(-8)}`),
      "wide tight plain",
    ],
    ["Action", (it) => narrow(action, it.action, it.action), "tight"],
    ["Target", (it) => narrow(target, it.target, it.details?.name ?? it.target), "roomy"],
    ["Details", changed, "wide"],
  ];
  const show = () => {
    const route = withQuery("/audit", { action: action.value.trim(), target: target.value.trim() });
    const advice = route.includes("?")
      ? "Clear a filter to see more."
      : "Each change to this organisation will be listed here.";
    fill(
      list,
      loaded(() => pagedTable("Changes", columns, route, empty("audit", "No changes to show", advice))),
    );
  };
  show();
  return [
    header("Audit log", { about: "Who changed what. It never holds a secret." }),
    h("search", "row", action, target),
    list,
  ];
}
