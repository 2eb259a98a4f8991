// Everywhere that a model or a key can send text or a secret.

import { all, get, path } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { titleOf } from "../../core/format.js";
import { go } from "../../core/router.js";
import { button, link } from "../../ui/buttons.js";
import { speltOut } from "../../ui/exact.js";
import { card, chips, empty, header, notice, titled } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { drawing } from "./drawing.js";
import { addressOf, kindOf } from "./words.js";

/** @typedef {{kind: string, name: string, hash: string, route: string}} Subject */

/** @param {string[]} names @param {string} none */
const listed = (names, none) => (names.length ? chips(names.map(speltOut), names.length) : none);

/** @type {import("../../ui/table.js").Column<Destination>[]} */
const COLUMNS = [
  ["Address", (it) => h("code", "", speltOut(addressOf(it)))],
  ["Through", (it) => titled(speltOut(it.through), kindOf(it))],
  ["What can go there", (it) => it.carries.map(titleOf).join(", ") || "No text"],
  ["Secrets", (it) => listed(it.secrets, "None")],
  ["Private addresses", (it) => (it.privateRanges.includes("any") ? "Any" : listed(it.privateRanges, "None"))],
];

/** @type {import("../../ui/table.js").Column<Destination>} */
const MODELS = ["Models", (it) => listed(it.gateways ?? [], "Embeddings only")];

/** @param {Subject[]} subjects @param {Subject | undefined} shown */
function chooser(subjects, shown) {
  /** @param {string} kind */
  const group = (kind) =>
    h(
      "optgroup",
      { label: `${kind}s` },
      subjects
        .filter((it) => it.kind === kind)
        .map((it) => h("option", { value: it.hash, selected: it === shown }, it.name)),
    );
  const select = h("select", { class: "reach-chooser", "aria-label": "Model or key" }, group("Model"), group("Key"));
  return [select, button("Show", () => go(select.value), { reads: true })];
}

/** @param {Subject} subject */
async function report({ kind, name, route }) {
  /** @type {{destinations: Destination[], warnings: string[]}} */
  const { destinations, warnings } = await get(route);
  const about = "A dashed line can carry a secret. A yellow box leaves open where the text ends up.";
  return [
    warnings.map((warning) => notice("warn", speltOut(warning))),
    destinations.length
      ? [
          card(name, { about }, drawing(name, kind, destinations)),
          table("Destinations", kind === "Key" ? [...COLUMNS, MODELS] : COLUMNS, destinations),
        ]
      : h("p", "none", "It can reach nothing."),
  ];
}

/** @type {Page} */
export async function page(_id, query) {
  const [gateways, keys] = await Promise.all([all("/ai-gateways"), all("/keys")]);
  /** @type {Subject[]} */
  const subjects = [
    ...gateways.map(({ id, name }) => ({
      kind: "Model",
      name,
      hash: path`#/reach?model=${id}`,
      route: path`/ai-gateways/${id}/reach`,
    })),
    ...keys.map(({ id, name }) => ({
      kind: "Key",
      name,
      hash: path`#/reach?key=${id}`,
      route: path`/keys/${id}/reach`,
    })),
  ];
  const [model, key] = [query.get("model"), query.get("key")];
  const wanted = key ? path`#/reach?key=${key}` : model && path`#/reach?model=${model}`;
  const shown = wanted ? subjects.find((it) => it.hash === wanted) : subjects[0];
  const about = "Everywhere that text or a secret can get to, by the settings as they are saved.";
  const none = wanted
    ? empty("search", `There is no such ${key ? "key" : "model"}`, "It may have been deleted.")
    : empty("reach", "Nothing to show yet", "Add a model first.", link("Go to the models", "#/models"));
  return [
    header("Reach", { about, actions: subjects.length > 0 && chooser(subjects, shown) }),
    shown ? await report(shown) : none,
  ];
}
