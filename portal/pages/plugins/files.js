import { all, call, path, upload, withQuery } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { size, time } from "../../core/format.js";
import { removeButton } from "../../ui/buttons.js";
import { confirm } from "../../ui/dialog.js";
import { card } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { messageOf, toast } from "../../ui/toast.js";
import { dropZone } from "../../ui/upload.js";

/** The files that this organisation supplies to a plugin. @param {WasmPlugin} plugin */
export async function filesCard(plugin) {
  const route = path`/plugins/${plugin.id}/files`;
  const list = h("div", "");
  /** @param {string} name */
  const remove = async (name) => {
    if (!(await confirm(`Delete ${name}?`, "Models that need it may stop answering.", "Delete"))) return;
    await call("DELETE", route + path`/${name}`);
    await show();
  };
  /** @type {import("../../ui/table.js").Column<{name: string, size: number, createdAt: string}>[]} */
  const columns = [
    ["Name", (file) => file.name],
    ["Size", (file) => size(file.size), "number"],
    ["Uploaded", (file) => time(file.createdAt), "wide tight"],
    ["Actions", (file) => removeButton(`Delete ${file.name}`, () => remove(file.name)), "actions"],
  ];
  const show = async () => {
    const files = await all(route);
    fill(list, files.length ? table("Uploaded files", columns, files) : h("p", "none", "No files are uploaded."));
    return files.length;
  };
  /** @param {File[]} files @param {(share: number) => void} onProgress */
  const send = async (files, onProgress) => {
    const failures = [];
    for (const [index, file] of files.entries()) {
      try {
        await upload(withQuery(route, { name: file.name }), file, (share) => onProgress((index + share) / files.length));
        toast(`Uploaded ${file.name}`);
      } catch (error) {
        failures.push(`${file.name} is not uploaded. ${messageOf(error)}`);
      }
    }
    await show();
    if (failures.length) throw new Error(failures.join(" "));
  };
  const words = {
    label: "Choose files, or drop them here",
    about: "Each replaces an earlier file of its name",
    working: "Saving…",
    multiple: true,
  };
  // An upgrade may leave files that the plugin no longer takes.
  if (!(await show()) && !plugin.needsFiles) return null;
  return card("Files", { about: plugin.needsFiles }, list, plugin.needsFiles && dropZone(words, send));
}
