import { unlessViewer } from "../../core/access.js";
import { all, editing, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { refresh } from "../../core/router.js";
import { formDialog, sectionOf } from "../../forms/form.js";
import { button, link } from "../../ui/buttons.js";
import { icon } from "../../ui/icons.js";
import { badge, disclosure, empty, header } from "../../ui/parts.js";
import { toast } from "../../ui/toast.js";
import { addHttpTool } from "./http-tool.js";
import { iconOf, isBuildingBlock, needsSettings, originOf } from "./kinds.js";
import { importOpenApi } from "./openapi.js";
import { mayDisable } from "./switching.js";

/** @param {Tool} tool @param {{enabled: boolean, config?: Json}} change */
async function put(tool, change) {
  if (!change.enabled && !(await mayDisable(tool))) return;
  await editing(path`/tools/${tool.id}`, tool)("PUT", change);
  toast(change.enabled ? `\`${tool.id}\` is enabled. Offer it on a model's Tools tab.` : `\`${tool.id}\` is disabled`);
  refresh();
}

/** @param {Tool} tool */
const configure = (tool) =>
  formDialog(`Configure ${tool.id}`, {
    value: tool.config,
    sections: sectionOf(tool.configSchema ?? {}),
    withJson: true,
    verb: "Save and enable",
    submit: (config) => put(tool, { enabled: true, config }),
  });

/** @param {Tool} tool */
function switchButton(tool) {
  const verb = tool.enabled ? "Disable" : needsSettings(tool) ? "Configure + enable" : "Enable";
  const action = () => (!tool.enabled && needsSettings(tool) ? configure(tool) : put(tool, { enabled: !tool.enabled }));
  const element = button(verb, action, { kind: tool.enabled ? "small" : "small primary", label: `${verb} ${tool.id}` });
  element.dataset.focus = tool.id;
  return element;
}

/** @param {Tool} tool */
function tile(tool) {
  const href = path`#/tools/${tool.id}`;
  const state = tool.problems.length ? badge("Needs attention", "warn") : tool.enabled && badge("Enabled", "good");
  return h(
    "li",
    "card tool",
    h(
      "div",
      "tool-head",
      h("span", "tile", icon(iconOf(tool))),
      h("div", "", h("h2", "", h("a", { href }, tool.id)), h("p", "muted", originOf(tool))),
      state,
    ),
    h("p", "clamp", tool.description),
    h(
      "div",
      "row",
      !tool.readOnly && switchButton(tool),
      unlessViewer(() => link("Try", href, { kind: "small", label: `Try ${tool.id}` })),
    ),
  );
}

/** @type {Page} */
export async function page() {
  /** @type {Tool[]} */
  const tools = await all("/tools");
  const shelves = h("div", "stack");
  const show = () => {
    const wanted = search.value.trim().toLowerCase();
    const found = tools.filter((tool) => `${tool.id} ${tool.description}`.toLowerCase().includes(wanted));
    const [main, blocks] = [
      found.filter((tool) => wanted || !isBuildingBlock(tool)),
      found.filter((tool) => !wanted && isBuildingBlock(tool)),
    ];
    fill(
      shelves,
      main.length
        ? h("ul", "tiles", main.map(tile))
        : empty("search", "No tool matches", "Try another word, or add a tool of your own."),
      blocks.length > 0 && disclosure("Building blocks that other features use", h("ul", "tiles", blocks.map(tile))),
    );
  };
  const search = h("input", {
    type: "search",
    class: "search",
    placeholder: "Search tools",
    "aria-label": "Search tools",
    oninput: show,
  });
  show();
  return [
    header("Tools", {
      about: "Enable a tool here, then offer it to any of your models.",
      actions: [
        button("Import OpenAPI", importOpenApi, { icon: "upload" }),
        button("Add an HTTP tool", addHttpTool, { kind: "primary", icon: "add" }),
      ],
    }),
    search,
    shelves,
  ];
}
