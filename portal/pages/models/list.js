import { all, path } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { go } from "../../core/router.js";
import { button, link } from "../../ui/buttons.js";
import { badge, chips, empty, header, titled } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { addModel, hasOwnServer, toolNames } from "./upstream.js";

/** @type {import("../../ui/table.js").Column<Gateway>[]} */
const COLUMNS = [
  [
    "Name",
    (it) => titled(h("a", { href: path`#/models/${it.id}` }, it.name), it.readOnly && "From the configuration file"),
  ],
  [
    "Upstream",
    ({ parameters }) =>
      titled(parameters.modelName, hasOwnServer(parameters) ? parameters.baseAddress : "Shared by the operator"),
    "wide plain",
  ],
  ["Tools", (it) => chips(toolNames(it)), "wide"],
  // The list asks no server, so it cannot say that a model works.
  ["Status", (it) => (it.problems.length ? badge("Needs attention", "warn") : badge("No known problems")), "tight"],
  [
    "Actions",
    (it) => link("Try", path`#/playground?model=${it.id}`, { kind: "small", label: `Try ${it.name}` }),
    "actions",
  ],
];

/** @type {Page} */
export async function page() {
  const gateways = await all("/ai-gateways");
  const add = button("Add a model", () => addModel((added) => go(path`#/models/${added.id}`)), {
    kind: "primary",
    icon: "add",
  });
  return [
    header("Models", {
      about: "Each is a gateway: an upstream model with its tools and its pipeline.",
      actions: gateways.length > 0 && add,
    }),
    gateways.length
      ? table("Models", COLUMNS, gateways)
      : empty("models", "No models yet", "Add one, and callers can name it in any OpenAI client.", add),
  ];
}
