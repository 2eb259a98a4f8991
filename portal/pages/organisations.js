// For the operator.

import { call, editing, path } from "../core/api.js";
import { time } from "../core/format.js";
import { orgLabel, session, switchOrg } from "../core/session.js";
import { formDialog, sectionOf } from "../forms/form.js";
import { is } from "../forms/schema.js";
import { patchOf } from "../forms/slot.js";
import { button, removeButton } from "../ui/buttons.js";
import { confirm, showOnce } from "../ui/dialog.js";
import { limitsField, limitsOf } from "../ui/limits.js";
import { badge, header, titled } from "../ui/parts.js";
import { pagedTable } from "../ui/table.js";
import { CAPABILITIES } from "./plugins/permissions.js";

const ranges = { placeholder: '["10.1.0.0/16"]', rows: 2, advanced: true };

const SECTIONS = sectionOf({
  required: ["name"],
  properties: {
    name: is.text("Name"),
    limits: limitsField("What all its keys may use together."),
    allowPlugins: is.flag("May install plugins of its own"),
    grantCeiling: { title: "The most that it may grant them", properties: CAPABILITIES, advanced: true },
    allowPrivate: {
      title: "Private ranges for its settings",
      description: "Empty is all that the server allows, and `[]` is none.",
      ...ranges,
    },
    fetchAllowPrivate: { title: "Private ranges for URLs that a model chooses", ...ranges },
  },
});

/** Also updates the sidebar's list of organisations. */
const reload = () => switchOrg(session.org.id, location.hash);

const create = () =>
  formDialog("Create an organisation", {
    sections: SECTIONS,
    verb: "Create",
    submit: (org) => call("POST", "/orgs", org),
    after: ({ name, adminKey, hookKey }) =>
      showOnce(`The keys of ${name}`, [
        ["Admin key", adminKey],
        ["Hook key", hookKey],
      ]).then(reload),
  });

/** @param {Org} org */
function edit(org) {
  const save = editing(path`/orgs/${org.id}`, org);
  return formDialog(`Edit ${orgLabel(org)}`, {
    value: org,
    sections: SECTIONS,
    verb: "Save",
    submit: (edited) =>
      save("PATCH", patchOf(org, { name: "", allowPlugins: false, grantCeiling: {}, ...edited })).then(reload),
  });
}

/** @param {Org} org */
const remove = async (org) =>
  (await confirm(
    `Delete ${orgLabel(org)}?`,
    "Its keys, models, tools, plugins, collections and history are deleted for good. Its audit log is kept.",
    "Delete",
  )) && editing(path`/orgs/${org.id}`, org)("DELETE").then(reload);

/** @param {Org} org */
const actions = (org) => [
  org.id === session.org.id
    ? badge("Current", "accent")
    : button("Open", () => switchOrg(org.id, "#/"), { kind: "small", label: `Open ${orgLabel(org)}` }),
  button("Edit", () => edit(org), { kind: "small", label: `Edit ${orgLabel(org)}` }),
  org.id !== "default" && removeButton(`Delete ${orgLabel(org)}`, () => remove(org)),
];

/** @type {import("../ui/table.js").Column<Org>[]} */
const COLUMNS = [
  ["Name", (it) => titled(it.name, it.id)],
  ["Limits", limitsOf],
  ["Own plugins", (it) => (it.allowPlugins ? "Allowed" : "No"), "wide"],
  ["Created", (it) => time(it.createdAt), "wide tight"],
  ["Actions", actions, "actions"],
];

/** @type {Page} */
export const page = async () => [
  header("Organisations", {
    about: "Each has its own models, tools, keys and history.",
    actions: button("Create an organisation", create, { kind: "primary", icon: "add" }),
  }),
  await pagedTable("Organisations", COLUMNS, "/orgs", null),
];
