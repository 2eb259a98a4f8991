import { all, call, path, signIn } from "../core/api.js";
import { h } from "../core/dom.js";
import { time } from "../core/format.js";
import { refresh } from "../core/router.js";
import { session } from "../core/session.js";
import { formDialog, sectionOf } from "../forms/form.js";
import { is } from "../forms/schema.js";
import { button, link } from "../ui/buttons.js";
import { confirm, showOnce } from "../ui/dialog.js";
import { card, chips, empty, facts, header, titled } from "../ui/parts.js";
import { pagedTable } from "../ui/table.js";

/** @param {Record<string, string>} models Names by id. */
function create(models) {
  return formDialog("Create a key", {
    sections: sectionOf({
      required: ["name"],
      properties: {
        name: is.text("Name", undefined, { placeholder: "Web shop" }),
        externalUserId: is.text("Fixed user id", "Replaces the `user` of each request."),
        gateways: {
          type: "array",
          title: "Only these models",
          description: "With none chosen, it may use all.",
          items: is.oneOf(models),
        },
      },
    }),
    verb: "Create key",
    submit: (given) => call("POST", "/keys", given),
    after: ({ key }) => showOnce("Your new key", [["Key", key]]).then(refresh),
  });
}

/** @param {Key} key */
const revoke = async ({ id, name }) =>
  (await confirm(`Revoke ${name}?`, "Requests with it are refused at once.", "Revoke")) &&
  call("DELETE", path`/keys/${id}`).then(refresh);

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
  const models = Object.fromEntries((await all("/ai-gateways")).map((gateway) => [gateway.id, gateway.name]));
  /** @type {import("../ui/table.js").Column<Key>[]} */
  const columns = [
    ["Name", (it) => titled(it.readOnly ? "From the configuration file" : it.name, it.hint && `Ends in ${it.hint}`)],
    ["Models", (it) => (it.gateways ? chips(it.gateways.map((id) => models[id] ?? "(deleted)")) : "All")],
    ["Reach", (it) => link("Reach", path`#/reach?key=${it.id}`, { kind: "small", label: `Reach of ${it.name}` }), "tight"],
    ["User", (it) => it.externalUserId ?? "Any", "wide"],
    ["Created", (it) => time(it.createdAt), "wide tight"],
    [
      "Actions",
      (it) => !it.readOnly && button("Revoke", () => revoke(it), { kind: "small", label: `Revoke ${it.name}` }),
      "actions",
    ],
  ];
  const add = () => button("Create a key", () => create(models), { kind: "primary", icon: "add" });
  const none = empty("keys", "No keys yet", "Create one for each app that calls your models.", add());
  const list = await pagedTable("Callers' keys", columns, "/keys", none);
  return [
    header("Keys", { about: "A caller's key uses your models, and manages nothing.", actions: list !== none && add() }),
    list,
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
