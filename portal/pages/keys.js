import { all, call, editing, get, path, signIn } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, money, time } from "../core/format.js";
import { refresh } from "../core/router.js";
import { session } from "../core/session.js";
import { button, link } from "../ui/buttons.js";
import { confirm, showOnce } from "../ui/dialog.js";
import { limitsOf } from "../ui/limits.js";
import { badge, card, chips, empty, facts, header, titled } from "../ui/parts.js";
import { pagedTable } from "../ui/table.js";
import { createKey, editKey, rotateKey } from "./key-forms.js";

/** @param {Key} key */
const revoke = async (key) =>
  (await confirm(`Revoke ${key.name}?`, "Requests with it are refused at once.", "Revoke")) &&
  editing(path`/keys/${key.id}`, key)("DELETE").then(refresh);

/** @param {Key} key */
const validity = ({ expired, expiresAt, previousExpiresAt }) =>
  h(
    "div",
    "",
    h("div", "", expired && [badge("Expired", "bad"), " "], expiresAt ? time(expiresAt) : "Never"),
    previousExpiresAt && h("div", "muted", `The old secret works until ${time(previousExpiresAt)}`),
  );

async function replaceAdminKey() {
  if (
    !(await confirm(
      "Replace the admin key?",
      "The old one stops working, and all who signed in with it are signed out.",
      "Replace",
    ))
  )
    return;
  const { adminKey } = await call("POST", path`/orgs/${session.org.id}/admin-key`);
  await Promise.all([showOnce("The new admin key", [["Admin key", adminKey]]), session.isOperator || signIn(adminKey)]);
}

async function replaceHookKey() {
  if (
    !(await confirm(
      "Replace the hook key?",
      "Your endpoints will refuse calls until they have the new one.",
      "Replace",
    ))
  )
    return;
  await showOnce("The new hook key", [
    ["Hook key", (await call("POST", path`/orgs/${session.org.id}/hook-key`)).hookKey],
  ]);
}

/** @param {string} route */
const address = (route) => h("code", "", `${new URL(".", location.href)}${route}`);

/** @type {Page} */
export async function page() {
  const [gateways, org] = await Promise.all([all("/ai-gateways"), get(path`/orgs/${session.org.id}`)]);
  const models = Object.fromEntries(gateways.map((gateway) => [gateway.id, gateway.name]));
  /** @type {import("../ui/table.js").Column<Key>[]} */
  const columns = [
    ["Name", (it) => titled(it.name, it.readOnly ? "From the configuration file" : `Ends in ${it.hint}`)],
    ["Models", (it) => (it.gateways ? chips(it.gateways.map((id) => models[id] ?? "(deleted)")) : "All")],
    ["Reach", (it) => link("Reach", path`#/reach?key=${it.id}`, { kind: "small", label: `Reach of ${it.name}` }), "tight"],
    ["User", (it) => it.externalUserId ?? (it.speaksForUsers ? "Speaks for any" : "Any"), "wide"],
    ["Limits", limitsOf],
    ["Tokens spent", (it) => count(Number(it.spentTokens)), "number"],
    ["Cost", (it) => money(it.spentCost || undefined), "wide number"],
    ["Expires", validity],
    ["Created", (it) => time(it.createdAt), "wide"],
    [
      "Actions",
      (it) =>
        !it.readOnly && [
          button("Edit", () => editKey(it, gateways), { kind: "small", label: `Edit ${it.name}` }),
          button("Rotate", () => rotateKey(it, gateways), { kind: "small", label: `Rotate ${it.name}` }),
          button("Revoke", () => revoke(it), { kind: "small", label: `Revoke ${it.name}` }),
        ],
      "actions",
    ],
  ];
  const add = () => button("Create a key", () => createKey(gateways), { kind: "primary", icon: "add" });
  const none = empty("keys", "No keys yet", "Create one for each app that calls your models.", add());
  const list = await pagedTable("Callers' keys", columns, "/keys", none);
  return [
    header("Keys", { about: "A caller's key uses your models, and manages nothing.", actions: list !== none && add() }),
    list,
    card("The organisation's limits", { about: "The operator sets what all its keys may use together." }, limitsOf(org)),
    card(
      "Where to send them",
      {},
      facts([
        ["OpenAI clients: Chat Completions and Responses", address("v1")],
        ["Anthropic clients: Messages", address("")],
        ["MCP clients: a model's tools", address("mcp/MODEL")],
      ]),
    ),
    card(
      "The organisation's keys",
      {},
      h(
        "div",
        "row apart",
        titled("Admin key", "Signs in here, and uses the management API."),
        button("Replace the admin key", replaceAdminKey),
      ),
      h(
        "div",
        "row apart",
        titled("Hook key", "Signs calls to your functions, MCP servers and workers."),
        button("Replace the hook key", replaceHookKey),
      ),
    ),
  ];
}
