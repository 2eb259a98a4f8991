import { call, editing, get, withQuery } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { formDialog, sectionOf } from "../../forms/form.js";
import { is } from "../../forms/schema.js";
import { removeButton } from "../../ui/buttons.js";
import { confirm } from "../../ui/dialog.js";
import { status, titled } from "../../ui/parts.js";
import { pagedTable } from "../../ui/table.js";
import { messageOf, toast } from "../../ui/toast.js";

const advanced = true;

/** @type {Record<string, Schema>} */
const FIELDS = {
  contents: is.text("Text", undefined, { rows: 10 }),
  reference: is.text("Reference", "Documents that share one can be retrieved together.", { advanced }),
  tags: is.lines("Tags", undefined, { advanced }),
  metadata: { title: "Metadata", rows: 3, advanced },
};

/** @param {string} route The collection's. @param {StoredDocument | null} old @param {() => void} onSaved */
export async function editDocument(route, old, onSaved) {
  const properties = old ? FIELDS : { name: is.text("Name", "One of the same name is replaced."), ...FIELDS };
  const value = old ? await get(`${route}/documents/${old.id}`) : {};
  const put = (/** @type {Json} */ document) =>
    old ? editing(`${route}/documents`, value)("PUT", document) : call("PUT", `${route}/documents`, document);
  await formDialog(old?.name ?? "Write a document", {
    value,
    sections: sectionOf({ required: ["name", "contents"], properties }),
    verb: "Save",
    submit: (document) => put(document).then(onSaved),
  });
}

/** @param {string} route The collection's. @param {string} wanted Text to look for, or a filter such as `-t "tag"`. @param {() => void} onChanged */
export function documents(route, wanted, onChanged) {
  /** @param {StoredDocument} document */
  const remove = async (document) => {
    if (await confirm(`Delete ${document.name}?`, "Searches will no longer find it.", "Delete"))
      await editing(`${route}/documents/${document.id}`, document)("DELETE").then(onChanged);
  };
  /** @param {StoredDocument} document */
  const opener = (document) => {
    const onclick = () => editDocument(route, document, onChanged).catch((error) => toast(messageOf(error), "bad"));
    return h("button", { class: "text-link", type: "button", onclick }, document.name);
  };
  /** @type {import("../../ui/table.js").Column<StoredDocument>[]} */
  const columns = [
    ["Document", (it) => titled(opener(it), it.problem ?? it.preview)],
    ["State", (it) => status(it.state), "tight"],
    ["Actions", (it) => removeButton(`Delete ${it.name}`, () => remove(it)), "actions"],
  ];
  const filter = wanted && (/^-[trncai] /.test(wanted) ? wanted : `-a "${wanted.replace(/["\\]/g, "\\$&")}"`);
  return pagedTable(
    "Documents",
    columns,
    withQuery(`${route}/documents`, { filter }),
    h("p", "none", wanted ? "No document matches." : "None yet. Upload some files."),
  );
}
