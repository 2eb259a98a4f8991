// Setup steps until a request has been answered, and then the last day's traffic.

import { isViewer } from "../core/access.js";
import { all, editing, get, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { refresh } from "../core/router.js";
import { button, link } from "../ui/buttons.js";
import { icon } from "../ui/icons.js";
import { card, header, notice, titled } from "../ui/parts.js";
import { table } from "../ui/table.js";
import { refusedReload } from "./configuration/reload.js";
import { charts } from "./history/charts.js";
import { COLUMNS } from "./history/columns.js";
import { addModel, hasTools } from "./models/upstream.js";
import { isBuildingBlock, needsSettings } from "./tools/kinds.js";

/** @param {Gateway} gateway @param {Tool[]} tools */
function quickTools(gateway, tools) {
  // Images need a model of the operator's.
  const needsNothing = (/** @type {Tool} */ tool) => !needsSettings(tool) && tool.id !== "generate_image";
  const ready = tools.filter((tool) => !isBuildingBlock(tool) && (tool.enabled || needsNothing(tool)));
  /** @param {Tool} tool */
  const give = async (tool) => {
    try {
      await editing(path`/tools/${tool.id}`, tool)("PUT", { enabled: true });
      await editing(path`/ai-gateways/${gateway.id}`, gateway)("PATCH", { parameters: { enabledToolIds: [tool.id] } });
    } finally {
      refresh();
    }
  };
  return [
    ready.slice(0, 4).map((tool) => button(tool.id, () => give(tool), { icon: "add" })),
    link("All tools", "#/tools", { kind: "quiet" }),
  ];
}

/** @param {Gateway[]} gateways @param {Tool[]} tools */
function firstSteps(gateways, tools) {
  const own = gateways.find((gateway) => !gateway.readOnly);
  /** @type {[string, string, boolean, Child][]} */
  const steps = [
    [
      "Add a model",
      "Point Sandgate at a provider, or at a server of your own.",
      gateways.length > 0,
      button("Add a model", () => addModel(refresh), { kind: "primary", icon: "add" }),
    ],
    [
      "Enable a tool",
      "The model calls it on the server, in a sandbox.",
      gateways.some(hasTools),
      own ? quickTools(own, tools) : gateways.length > 0 && link("All tools", "#/tools"),
    ],
    [
      "Try it",
      "Ask a question, and watch the tool run.",
      false,
      gateways.length > 0 && link("Open the playground", "#/playground", { kind: "primary", icon: "playground" }),
    ],
  ];
  const items = steps.map(([name, about, done, actions], index) =>
    h(
      "li",
      done ? "done" : "",
      h("span", "step-number", done ? [icon("check"), h("span", "unseen", "Done")] : index + 1),
      h("div", "stack", titled(name, about), !done && actions && h("div", "row", actions)),
    ),
  );
  return card("Three steps to a first answer", {}, h("ol", "steps", items));
}

/** @type {Page} */
export async function page() {
  const [gateways, tools, recent, statistics, refusal] = await Promise.all([
    all("/ai-gateways"),
    all("/tools"),
    get("/requests?pageSize=8"),
    get("/requests/statistics"),
    refusedReload(),
  ]);
  /** @type {RequestRecord[]} */
  const requests = recent.items;
  const isUsed = recent.pageInfo.hasMoreItems || requests.some((it) => it.gatewayId && it.status === "success");
  const isNew = !isViewer() && !(gateways.length && isUsed);
  const troubles = gateways
    .filter((gateway) => gateway.problems.length)
    .map((gateway) =>
      notice("warn", [
        h("a", { href: path`#/models/${gateway.id}` }, gateway.name),
        " needs attention: ",
        gateway.problems[0],
      ]),
    );
  return [
    header(isNew ? "Welcome to Sandgate" : "Overview", {
      about: isNew ? "A gateway that runs tools for your models, each in a sandbox." : "The last 24 hours",
    }),
    refusal,
    troubles,
    isNew ? firstSteps(gateways, tools) : charts(statistics, h("a", { href: "#/history?exact=true" }, "Count every request")),
    requests.length > 0 &&
      card(
        "Recent requests",
        { actions: link("All history", "#/history") },
        table("Recent requests", COLUMNS, requests),
      ),
  ];
}
