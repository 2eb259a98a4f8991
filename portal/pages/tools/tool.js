import { call, get, path } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { abandonChanges, go, mayLeave, refresh } from "../../core/router.js";
import { form, sectionOf } from "../../forms/form.js";
import { button } from "../../ui/buttons.js";
import { confirm } from "../../ui/dialog.js";
import { loaded } from "../../ui/loading.js";
import { badge, card, header, notice, readOnlyNotice } from "../../ui/parts.js";
import { toast } from "../../ui/toast.js";
import { httpToolForm } from "./http-tool.js";
import { isHttpTool, needsSettings, originOf } from "./kinds.js";
import { trial } from "./trial.js";

/** @param {Tool} tool */
async function httpParts(tool) {
  const { readOnly, editor } = await httpToolForm(tool.id);
  const remove = async () => {
    if (!(await confirm(`Delete ${tool.id}?`, "Models that offer it will serve without it.", "Delete"))) return;
    await call("DELETE", path`/http-tools/${tool.id}`);
    abandonChanges();
    go("#/tools");
  };
  return { readOnly, editor, actions: button("Delete", remove, { icon: "remove" }) };
}

/** @param {Tool} tool */
function pluginParts(tool) {
  const { readOnly, enabled, configSchema } = tool;
  /** @param {string} method @param {Json} [change] */
  const save = async (method, change) => {
    await call(method, path`/tools/${tool.id}`, change);
    toast("Saved");
    refresh();
  };
  const forget = async () => {
    if (!(await confirm(`Reset ${tool.id}?`, "It is disabled, and its settings and secrets are deleted.", "Reset")))
      return;
    abandonChanges();
    await save("DELETE");
  };
  const editor =
    configSchema &&
    form({
      value: tool.config,
      sections: sectionOf(configSchema),
      withJson: true,
      guarded: true,
      readOnly,
      verb: enabled ? "Save changes" : "Save and enable",
      submit: (config) => save("PUT", { enabled: true, config }),
    });
  const actions = [
    Object.keys(tool.config).length > 0 && button("Reset", forget, { icon: "remove" }),
    (enabled || !needsSettings(tool)) &&
      button(enabled ? "Disable" : "Enable", async () => (await mayLeave()) && save("PUT", { enabled: !enabled }), {
        kind: enabled ? "" : "primary",
      }),
  ];
  return { readOnly, editor, actions };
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
  const attempt = needsSettings(tool) ? h("p", "none", "Save its settings first.") : loaded(() => trial(tool));
  return [
    header(tool.id, {
      back: ["Tools", "#/tools"],
      about: tool.description,
      badges: [tool.enabled ? badge("Enabled", "good") : badge("Disabled"), badge(originOf(tool))],
      actions: !readOnly && actions,
    }),
    readOnly && readOnlyNotice(),
    tool.problems.map((problem) => notice("warn", problem)),
    await grantNotice(tool),
    h(
      "div",
      "columns",
      editor && card("Settings", {}, editor),
      card("Try it", { about: editor && "Runs with the saved settings, and no model." }, attempt),
    ),
  ];
}
