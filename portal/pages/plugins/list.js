import { all, path } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { capital } from "../../core/format.js";
import { button } from "../../ui/buttons.js";
import { card, chips, empty, header, status, titled } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { install, mayInstall } from "./install.js";
import { deleteFile } from "./published-files.js";

/** @type {import("../../ui/table.js").Column<WasmPlugin>[]} */
const COLUMNS = [
  ["Plugin", (it) => titled(h("a", { href: path`#/plugins/${it.id}` }, it.id), it.description)],
  ["Kind", (it) => capital(it.kinds.join(", ")), "wide tight"],
  ["Version", (it) => it.version, "wide"],
  ["Used by", (it) => chips(it.usedBy, 2), "wide"],
  ["Status", (it) => status(it.status), "tight"],
];

/** @type {Page} */
export async function page() {
  /** @type {WasmPlugin[]} */
  const plugins = await all("/plugins");
  const [installed, builtIn] = [
    plugins.filter((it) => it.source !== "built-in"),
    plugins.filter((it) => it.source === "built-in"),
  ];
  const add = mayInstall() && button("Install a plugin", () => install(), { kind: "primary", icon: "add" });
  const advice = add
    ? "Upload a component, or pull one from a registry."
    : "The operator can install some, or allow this organisation its own.";
  return [
    header("Plugins", {
      about: "Tools, stages and workers. Each runs in a sandbox, with only what it was granted.",
      actions: [button("Delete a published file", deleteFile), installed.length > 0 && add],
    }),
    installed.length
      ? table("Installed plugins", COLUMNS, installed)
      : empty("plugins", "No plugins are installed", advice, add),
    card("Built in", {}, table("Built-in plugins", COLUMNS, builtIn)),
  ];
}
