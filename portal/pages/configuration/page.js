import { call, editing, get, saveFile } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { plural } from "../../core/format.js";
import { session } from "../../core/session.js";
import { button } from "../../ui/buttons.js";
import { confirm, showOnce } from "../../ui/dialog.js";
import { card, disclosure, header, notice } from "../../ui/parts.js";
import { messageOf, toast } from "../../ui/toast.js";
import { dropZone, textOf } from "../../ui/upload.js";
import { planView } from "./plan.js";
import { refusedReload } from "./reload.js";

/** The first choice passes over `$${`, which is literal. @param {string} file */
const variablesIn = (file) => [...new Set([...file.matchAll(/\$\$\{|\$\{(\w+)\}/g)].flatMap((it) => it[1] ?? []))];

async function downloadExport() {
  const { file } = await get("/configuration/export");
  saveFile(new Blob([file], { type: "application/json" }), `${session.org.name}.json`);
}

/** @param {ConfigurationPlan} plan @param {Json} proposal @returns {Promise<boolean>} Whether it was applied. */
async function apply(plan, proposal) {
  const deleted = plan.changes.filter((it) => it.action === "delete").length;
  const consequence = "Deleted keys stop working, and a deleted collection loses its documents.";
  if (deleted && !(await confirm(`Apply, and delete ${plural(deleted, "thing")}?`, consequence, "Apply"))) return false;
  /** @type {ConfigurationPlan} */
  const { changes, keys } = await editing("/configuration/apply", plan)("POST", proposal);
  toast(`Made ${plural(changes.length, "change")}`);
  const secrets = keys.map(({ name, key }) => /** @type {[string, string]} */ ([name, key]));
  if (secrets.length) showOnce("Your new keys", secrets);
  return true;
}

/** A chosen file: its values, what it would change, and the way to apply it. @param {string} name @param {string} file */
function review(name, file) {
  const result = h("div", { class: "stack", role: "region", "aria-label": "Changes" });
  /** Counts edits, so that a late reply never shows the changes of earlier values. */
  let version = 0;
  const outdate = () => {
    version++;
    fill(result);
  };
  const inputs = variablesIn(file).map((variable) =>
    h("input", { type: "password", name: variable, autocomplete: "new-password", oninput: outdate }),
  );
  const prune = h("input", { type: "checkbox", onchange: outdate });

  /** @param {() => Promise<Child>} work */
  const show = async (work) => {
    const began = ++version;
    const shown = await work().catch((error) => h("div", { role: "alert" }, notice("bad", messageOf(error))));
    if (began === version) fill(result, shown);
  };
  /** @returns {Promise<Child>} */
  const changes = async () => {
    const variables = Object.fromEntries(inputs.filter((it) => it.value).map((it) => [it.name, it.value]));
    const proposal = { file, variables, prune: prune.checked };
    /** @type {ConfigurationPlan} */
    const plan = await call("POST", "/configuration/diff", proposal);
    const onApply = () =>
      show(async () => ((await apply(plan, proposal)) ? notice("good", "The file is applied.") : view));
    /** @type {Child} */
    const view = [
      planView(plan),
      plan.changes.length > 0 &&
        h("div", "row", button(`Apply ${plural(plan.changes.length, "change")}`, onApply, { kind: "primary" })),
    ];
    return view;
  };
  show(changes);

  const values = disclosure(
    `Values for ${plural(inputs.length, "variable")}`,
    h("p", "muted", "Leave a secret empty to keep the one that is stored."),
    inputs.map((input) => h("label", "field", h("code", "", input.name), input)),
  );
  values.open = true;
  return card(
    name,
    {},
    inputs.length > 0 && values,
    h("label", "check", prune, "Delete what the file does not list"),
    h(
      "div",
      "row",
      button("Show changes", () => show(changes)),
    ),
    result,
  );
}

/** @type {Page} */
export async function page() {
  const chosen = h("div", "stack");
  const words = {
    label: "Choose a file to apply",
    about: "JSON or TOML. You see what it would change first.",
    working: "Reading…",
    accept: ".json,.toml",
  };
  return [
    header("Configuration", {
      about: "The organisation as one file, to keep in git or to move to another server.",
      actions: button("Export", downloadExport, { icon: "download", reads: true }),
    }),
    await refusedReload(),
    dropZone(words, async ([file]) => fill(chosen, review(file.name, await textOf(file)))),
    chosen,
  ];
}
