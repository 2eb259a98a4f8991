// Importing tools from an OpenAPI document: a dry run shows what would be made.

/** @import { Slot } from "../../forms/slot.js" */
import { call } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { plural } from "../../core/format.js";
import { refresh } from "../../core/router.js";
import { form } from "../../forms/form.js";
import { fields, is } from "../../forms/schema.js";
import { button } from "../../ui/buttons.js";
import { dialog } from "../../ui/dialog.js";
import { notice, titled } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { dropZone, textOf } from "../../ui/upload.js";

/** @type {Schema} */
const IMPORT = {
  required: ["document"],
  properties: {
    document: is.text("Document", undefined, { rows: 4, placeholder: "Or paste it here" }),
    baseUrl: is.text("Base URL", "Replaces the document's `servers`."),
    prefix: is.text("Prefix", "Starts each tool's name."),
    secrets: is.map("Credentials", "By the name of a security scheme: its key, its token, or `user:password`.", {
      writeOnly: true,
    }),
    operations: is.lines("Only these operations", "Each an `operationId`, `METHOD /path` or `tag:NAME`.", {
      advanced: true,
    }),
  },
};

/** @param {Slot} root */
function source(root) {
  const box = h("div", "", fields(IMPORT, root));
  const words = {
    label: "Choose an OpenAPI file",
    about: "Swagger 2.0, or OpenAPI 3.0 or 3.1, as JSON or YAML",
    working: "Reading…",
  };
  const read = async (/** @type {File[]} */ [file]) => {
    root.field("document").set(await textOf(file));
    fill(box, fields(IMPORT, root));
  };
  return [dropZone(words, read), box];
}

/** @type {import("../../ui/table.js").Column<Json>[]} */
const COLUMNS = [
  ["Tool", (tool) => titled(tool.name, tool.description)],
  ["Request", ({ request }) => h("code", "", `${request.method ?? "GET"} ${request.url}`)],
];

export const importOpenApi = () =>
  dialog("Import from OpenAPI", (close) => {
    // A form, so that it counts as unsaved work from the first preview until the import.
    const preview = h("form", { class: "stack", hidden: true });
    /** @param {boolean} shown */
    const showPreview = (shown) => {
      [preview.hidden, first.hidden] = [!shown, shown];
      /** @type {HTMLElement | null} */ (
        (shown ? preview : first).querySelector(".button.primary, .button:only-child")
      )?.focus();
    };
    const submit = async (/** @type {Json} */ given) => {
      const { tools, skipped } = await call("POST", "/http-tools/import", { ...given, dryRun: true });
      const save = async () => {
        const made = await call("POST", "/http-tools/import", given);
        const isShort = made.tools.length < tools.length;
        const outcome = `Imported ${plural(made.tools.length, "tool")}`;
        if (isShort) toast(`${outcome} of ${tools.length}. The others' names were taken after the preview.`, "warn");
        else toast(outcome);
        close();
        refresh();
      };
      fill(
        preview,
        tools.length ? table("Tools to import", COLUMNS, tools) : h("p", "none", "No operation can be imported."),
        skipped.map((/** @type {Json} */ it) => notice("warn", `\`${it.operation}\` is skipped: ${it.reason}`)),
        h(
          "div",
          "row end",
          button("Back", () => showPreview(false)),
          tools.length > 0 && button(`Import ${plural(tools.length, "tool")}`, save, { kind: "primary" }),
        ),
      );
      preview.toggleAttribute("data-dirty", true);
      showPreview(true);
    };
    const first = form({
      sections: { Source: source },
      verb: "Preview",
      guarded: true,
      submit,
      actions: button("Cancel", close),
    });
    return [first, preview];
  });
