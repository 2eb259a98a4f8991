/** @import { Slot } from "../forms/slot.js" */
import { isViewer } from "../core/access.js";
import { ApiError, call, download, editing, upload } from "../core/api.js";
import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { refresh } from "../core/router.js";
import { formDialog } from "../forms/form.js";
import { fields, is } from "../forms/schema.js";
import { patchOf } from "../forms/slot.js";
import { button, removeButton } from "../ui/buttons.js";
import { confirm, dialog } from "../ui/dialog.js";
import { chips, empty, header, titled } from "../ui/parts.js";
import { pagedTable } from "../ui/table.js";
import { toast } from "../ui/toast.js";
import { dropZone } from "../ui/upload.js";
import { affectedModels } from "../ui/used-by.js";

/** @param {Slot} root */
const skillFields = (root) => [
  fields(
    {
      required: ["slug", "instructions"],
      properties: {
        slug: is.text("Slug", "Letters, digits, `_`, `.` and `-`.", { placeholder: "refunds" }),
        description: is.text("Description", "Tells the model when to read it.", { rows: 2 }),
        instructions: is.text("Instructions", undefined, { rows: 9 }),
      },
    },
    root,
  ),
  fields(
    {
      properties: {
        allowedToolsNames: is.lines("Tools that it shows", "For a model that hides tools until a skill shows them."),
      },
    },
    root.field("options"),
  ),
];

/** @param {Skill} [old] */
const edit = (old) =>
  formDialog(old ? `${isViewer() ? "Skill" : "Edit"} ${old.slug}` : "Write a skill", {
    value: old,
    sections: { Skill: skillFields },
    verb: "Save",
    submit: (skill) =>
      old ? editing(`/skills/${old.id}`, old)("PATCH", patchOf(old, skill)) : call("POST", "/skills", skill),
    after: refresh,
  });

/** @param {Skill} skill */
async function remove(skill) {
  const route = `/skills/${skill.id}`;
  if (await confirm(`Delete ${skill.slug}?`, await affectedModels(route, "will serve without it"), "Delete"))
    await editing(route, skill)("DELETE").then(refresh);
}

/** After a failure of the network or the server, there is no telling what was saved. @param {unknown} error @returns {never} */
function refuseImport(error) {
  const isRefusal = error instanceof ApiError && error.status >= 400 && error.status < 500;
  throw isRefusal ? new AggregateError([error], "No skill was imported.") : error;
}

const importFile = () =>
  dialog("Import skills", (close) =>
    dropZone(
      {
        label: "Choose a JSON Lines file",
        about: "One skill a line. One with the same slug is replaced.",
        working: "Reading…",
      },
      async ([file], onProgress) => {
        /** @type {{created: boolean}[]} */
        const imported = await upload("/skills/import", file, onProgress).catch(refuseImport);
        const added = imported.filter((it) => it.created).length;
        toast(`Added ${plural(added, "skill")}, and replaced ${imported.length - added}`);
        close();
        refresh();
      },
    ),
  );

/** A viewer has no Edit button, and reads a skill in the same form. @param {Skill} skill */
const opener = (skill) => h("button", { class: "text-link", type: "button", onclick: () => edit(skill) }, skill.slug);

/** @type {import("../ui/table.js").Column<Skill>[]} */
const COLUMNS = [
  ["Skill", (it) => titled(isViewer() ? opener(it) : it.slug, it.description)],
  ["Tools", (it) => chips(it.options?.allowedToolsNames ?? []), "wide"],
  ["Used by", (it) => chips(it.usedBy, 2), "wide"],
  [
    "Actions",
    (it) =>
      it.readOnly
        ? "In the configuration file"
        : [
            button("Edit", () => edit(it), { kind: "small", label: `Edit ${it.slug}` }),
            removeButton(`Delete ${it.slug}`, () => remove(it)),
          ],
    "actions",
  ],
];

/** @type {Page} */
export async function page() {
  const add = () => button("Write a skill", () => edit(), { kind: "primary", icon: "add" });
  const none = empty("skills", "No skills yet", "Write one, and choose it in a model's pipeline.", add());
  const list = await pagedTable("Skills", COLUMNS, "/skills", none);
  const save = button("Export", () => download("/skills/export", "skills.jsonl"), { icon: "download", reads: true });
  return [
    header("Skills", {
      about: "Instructions that a model reads only when a task needs them.",
      actions: [button("Import", importFile, { icon: "upload" }), list !== none && [save, add()]],
    }),
    list,
  ];
}
