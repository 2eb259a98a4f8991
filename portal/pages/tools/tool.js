/** @import { Slot } from "../../forms/slot.js" */
import { unlessViewer } from "../../core/access.js";
import { editing, get, path } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { titleOf } from "../../core/format.js";
import { abandonChanges, go, mayLeave, refresh } from "../../core/router.js";
import { form, sectionOf } from "../../forms/form.js";
import { fields } from "../../forms/schema.js";
import { button } from "../../ui/buttons.js";
import { confirm } from "../../ui/dialog.js";
import { loaded } from "../../ui/loading.js";
import { badge, card, header, notice, readOnlyNotice } from "../../ui/parts.js";
import { toast } from "../../ui/toast.js";
import { LABELS } from "../models/labels.js";
import { TOOL_PRICE } from "../models/price.js";
import { httpToolForm } from "./http-tool.js";
import { isHttpTool, needsSettings, originOf } from "./kinds.js";
import { mayDisable, modelsLosing } from "./switching.js";
import { trial } from "./trial.js";

/** @param {Tool} tool */
async function httpParts(tool) {
  const { readOnly, editor, remove: erase } = await httpToolForm(tool.id);
  const remove = async () => {
    if (!(await confirm(`Delete ${tool.id}?`, await modelsLosing(tool), "Delete"))) return;
    await erase();
    abandonChanges();
    go("#/tools");
  };
  return { readOnly, editor, actions: button("Delete", remove, { icon: "remove" }) };
}

/** A label whose name the plugin uses for a setting is that setting. @param {Schema | null} schema */
function sections(schema) {
  const labels = Object.entries(LABELS).filter(([name]) => !Object.hasOwn(schema?.properties ?? {}, name));
  return {
    ...(schema && sectionOf(schema)),
    "Flow control": (/** @type {Slot} */ root) => fields({ properties: Object.fromEntries(labels) }, root),
    ...(!Object.hasOwn(schema?.properties ?? {}, "pricePerCall") && {
      Price: (/** @type {Slot} */ root) => fields({ properties: TOOL_PRICE }, root),
    }),
  };
}

/** @param {Tool} tool */
function pluginParts(tool) {
  const { readOnly, enabled } = tool;
  const edit = editing(path`/tools/${tool.id}`, tool);
  /** @param {string} method @param {Json} [change] */
  const save = async (method, change) => {
    await edit(method, change);
    toast("Saved");
    refresh();
  };
  const forget = async () => {
    const consequence = `It is disabled, and its settings and secrets are deleted. ${await modelsLosing(tool)}`;
    if (!(await confirm(`Reset ${tool.id}?`, consequence, "Reset"))) return;
    abandonChanges();
    await save("DELETE");
  };
  const toggle = async () =>
    (!enabled || (await mayDisable(tool))) && (await mayLeave()) && save("PUT", { enabled: !enabled });
  let enables = true;
  /** @type {HTMLFormElement} */
  const editor = form({
    value: tool.config,
    sections: sections(tool.configSchema),
    withJson: true,
    guarded: true,
    readOnly,
    verb: enabled ? "Save changes" : "Save and enable",
    // So that settings can be tried before they serve.
    actions: !enabled && button("Save only", () => editor.requestSubmit()),
    submit: (config) => save("PUT", { enabled: enables, config }),
  });
  const noteButton = (/** @type {SubmitEvent} */ event) => {
    enables = enabled || event.submitter !== null;
  };
  editor.addEventListener("submit", noteButton, { capture: true });
  const actions = [
    Object.keys(tool.config).length > 0 && button("Reset", forget, { icon: "remove" }),
    (enabled || !needsSettings(tool)) &&
      button(enabled ? "Disable" : "Enable", toggle, { kind: enabled ? "" : "primary" }),
  ];
  return { readOnly, editor, actions };
}

/** Names a setting as its form does: `config.apiKey: is required` is about "API key". @param {string} problem @param {Tool} tool */
function inWords(problem, { configSchema }) {
  const [, field = "", why = problem] = /^config(?:\.(\S+))?: (.*)$/s.exec(problem) ?? [];
  /** @type {Schema | null | undefined} */
  let schema = configSchema;
  const titles = (field.match(/[^.[\]]+/g) ?? []).map((name) => {
    const isIndex = /^\d+$/.test(name);
    schema = isIndex ? schema?.items : schema?.properties?.[name];
    return isIndex ? String(Number(name) + 1) : (schema?.title ?? titleOf(name));
  });
  return `${titles.join(" › ") || "Settings"}: ${why}`;
}

/** @param {Tool} tool */
function state({ enabled, problems }) {
  if (!enabled) return badge("Disabled");
  return problems.length ? badge("Needs attention", "warn") : badge("Enabled", "good");
}

/** @param {Tool} tool */
async function grantNotice(tool) {
  if (!tool.owner || tool.owner === "built-in") return null;
  /** @type {WasmPlugin} */
  const plugin = await get(path`/plugins/${tool.plugin}`);
  const review = h("a", { href: path`#/plugins/${tool.plugin}` }, "Review it");
  return (
    plugin.asks.some((ask) => !ask.granted) &&
    notice("warn", ["Its plugin asks for more than it is granted, so calls may be denied. ", review, "."])
  );
}

/** @type {Page} */
export async function page(id) {
  /** @type {Tool} */
  const tool = await get(path`/tools/${id}`);
  const { readOnly, editor, actions } = isHttpTool(tool) ? await httpParts(tool) : pluginParts(tool);
  const attempt = () => needsSettings(tool) ? h("p", "none", "Save its settings first.") : loaded(() => trial(tool));
  return [
    header(tool.id, {
      back: ["Tools", "#/tools"],
      about: tool.description,
      badges: [state(tool), badge(originOf(tool))],
      actions: !readOnly && actions,
    }),
    readOnly && readOnlyNotice(),
    tool.problems.map((problem) => notice("warn", inWords(problem, tool))),
    await grantNotice(tool),
    h(
      "div",
      "columns",
      card("Settings", {}, editor),
      unlessViewer(() => card("Try it", { about: "Runs with the saved settings, and no model." }, attempt())),
    ),
  ];
}
