// What a version of a plugin asks for, and the forms that grant it.

import { editing, path } from "../../core/api.js";
import { h, withCode } from "../../core/dom.js";
import { capital } from "../../core/format.js";
import { refresh } from "../../core/router.js";
import { session } from "../../core/session.js";
import { formDialog, sectionOf } from "../../forms/form.js";
import { is } from "../../forms/schema.js";
import { patchOf } from "../../forms/slot.js";
import { icon } from "../../ui/icons.js";
import { badge } from "../../ui/parts.js";
import { rememberChanges } from "./tool-changes.js";

/** @type {Record<string, Schema>} */
export const CAPABILITIES = {
  hosts: is.lines("Hosts", "Such as `https://api.example.com`, or `config:url` for the URL in a setting."),
  cache: is.flag("A cache in memory"),
  storage: is.flag("Durable storage"),
  models: is.flag("Calls to models"),
  collections: is.flag("Search in collections"),
  tools: is.lines("Calls to other tools", "Their names, such as `github_get_*`, or `*` for all.", { forTrue: "*" }),
  context: is.flag("The user's id and metadata"),
  signing: is.flag("Signing with the hook key"),
};

/** @type {Schema} */
const DIRECTORY = {
  title: "A directory",
  shorthand: "access",
  properties: { access: { enum: ["read-only", "read-write"], placeholder: "None" }, quotaMb: is.number("Quota (MB)") },
};

/** @type {Schema} */
const LIMITS = {
  title: "Limits",
  description: "An empty box keeps the default.",
  properties: {
    memoryMb: is.number("Memory (MB)"),
    fuel: is.number("Fuel"),
    timeoutMs: is.number("Time (ms)"),
    outputKb: is.number("Output (KB)"),
  },
};

/** @param {Release} release */
export function asks(release) {
  const wanted = release.asks.map(({ text, granted }) =>
    h(
      "li",
      "",
      icon("shield"),
      h("span", "", withCode(capital(text.replace(/ \(`\w+`\)$/, "")))),
      granted ? badge("Granted", "good") : badge("Not granted", "warn"),
    ),
  );
  const secrets = release.secrets.map((text) => h("li", "", icon("keys"), h("span", "", withCode(capital(text)))));
  if (!wanted.length && !secrets.length) return h("p", "none", "Nothing. It has no network, files or state.");
  return h("ul", "asks", wanted, secrets);
}

/** @param {Release} release */
export function signer({ publisher }) {
  if (!publisher) return badge("Not signed");
  const trust = publisher.trusted
    ? badge("Trusted publisher", "good")
    : badge("Unknown key: the name is only its claim", "warn");
  return h("div", "titled", h("div", "row", publisher.name, trust), h("span", "", h("code", "", publisher.key)));
}

/** @param {WasmPlugin} plugin */
export function editGrants(plugin) {
  const value = { grants: plugin.grants, limits: plugin.limits };
  const save = editing(path`/plugins/${plugin.id}`, plugin);
  const grants = {
    title: "Grants",
    description: "It gets only what it also asks for.",
    properties: { ...CAPABILITIES, ...(session.isOperator && { directory: DIRECTORY }) },
  };
  return formDialog(`What ${plugin.id} may do`, {
    value,
    sections: sectionOf({ properties: { grants, ...(session.isOperator && { limits: LIMITS }) } }),
    withJson: true,
    verb: "Save",
    submit: async (edited) => {
      rememberChanges(await save("PATCH", patchOf(value, { grants: {}, limits: {}, ...edited })));
      refresh();
    },
  });
}
