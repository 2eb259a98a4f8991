// The OpenID Connect issuers whose tokens callers may send.

import { all, call, editing, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, plural } from "../core/format.js";
import { refresh } from "../core/router.js";
import { formDialog, sectionOf } from "../forms/form.js";
import { is } from "../forms/schema.js";
import { patchOf } from "../forms/slot.js";
import { button } from "../ui/buttons.js";
import { confirm } from "../ui/dialog.js";
import { limitsField, limitsOf } from "../ui/limits.js";
import { card, chips, empty, facts, header, notice, titled } from "../ui/parts.js";
import { pagedTable } from "../ui/table.js";
import { toast } from "../ui/toast.js";
import { PORTAL_FIELD, signInCards } from "./issuer-portal.js";

/** @param {Gateway[]} gateways @param {Issuer} [issuer] Left out for a new one. */
const sections = (gateways, issuer) =>
  sectionOf({
    required: ["name", "url", "audience"],
    properties: {
      ...(!issuer && { name: is.text("Name", "It cannot change.", { placeholder: "company" }) }),
      url: is.text("Issuer URL", "The `iss` of its tokens.", { placeholder: "https://login.shop.example" }),
      audience: is.text("Audience", "What a token's `aud` must have.", { placeholder: "sandgate" }),
      gateways: {
        type: "array",
        title: "Only these models",
        description: "With none chosen, its users may use all.",
        items: is.oneOf({
          ...Object.fromEntries((issuer?.gateways ?? []).map((id) => [id, "(deleted)"])),
          ...Object.fromEntries(gateways.map((it) => [it.name, it.name])),
        }),
      },
      userClaim: is.text("User claim", "It becomes the user's id.", { placeholder: "sub" }),
      groupsClaim: is.text("Groups claim", "Dots lead to a nested one.", { placeholder: "groups" }),
      scopes: is.lines("Scopes", "What an MCP client is told to ask for when it signs its user in."),
      limits: limitsField("For each user. The organisation's limits apply as well."),
      portal: PORTAL_FIELD,
    },
  });

/** @param {Gateway[]} gateways */
const create = (gateways) =>
  formDialog("Add an issuer", {
    sections: sections(gateways),
    verb: "Add issuer",
    submit: (given) => call("POST", "/issuers", given),
    after: refresh,
  });

/** @param {Issuer} issuer @param {Gateway[]} gateways */
function edit(issuer, gateways) {
  const save = editing(path`/issuers/${issuer.id}`, issuer);
  return formDialog(`Edit ${issuer.name}`, {
    value: issuer,
    sections: sections(gateways, issuer),
    verb: "Save",
    submit: (edited) => save("PATCH", patchOf(issuer, edited)),
    after: refresh,
  });
}

/** @param {Issuer} issuer */
async function test({ id, name }) {
  const { ok, keys, error } = await call("POST", path`/issuers/${id}/test`);
  if (ok) toast(`${name} signs with ${plural(keys, "key")}.`);
  else toast(`The keys of ${name} cannot be fetched: ${error}`, "bad");
}

/** @param {Issuer} issuer */
const remove = async (issuer) =>
  (await confirm(`Delete ${issuer.name}?`, "Its tokens are refused at once.", "Delete")) &&
  editing(path`/issuers/${issuer.id}`, issuer)("DELETE").then(refresh);

/** A budget is each user's own, so there is no one figure of its use. @param {Issuer} issuer */
function limitsOfEach({ limits = {} }) {
  const rates = limitsOf({ limits, budget: null });
  if (!limits.tokenBudget) return rates;
  const budget = `${count(Number(limits.tokenBudget))} tokens a ${limits.budgetPeriod ?? "month"}`;
  return h("div", "", rates !== "None" && rates, budget);
}

/** @param {Gateway[]} gateways */
const addresses = (gateways) =>
  card(
    "MCP clients",
    { about: "A client that is given one of these addresses signs its user in at the issuer." },
    facts(gateways.map(({ id, name }) => [name, h("code", "", `${new URL(".", location.href)}mcp/${id}`)])),
  );

/** @type {Page} */
export async function page() {
  const [gateways, issuers] = await Promise.all([all("/ai-gateways"), all("/issuers")]);
  /** @type {import("../ui/table.js").Column<Issuer>[]} */
  const columns = [
    ["Name", (it) => titled(it.name, it.readOnly ? "From the configuration file" : undefined)],
    ["Issuer", (it) => [titled(it.url, `For ${it.audience}`), it.problems.map((problem) => notice("warn", problem))]],
    ["Models", (it) => (it.gateways ? chips(it.gateways) : "All")],
    ["Limits for each user", limitsOfEach],
    ["Tokens spent", (it) => count(Number(it.spentTokens)), "number"],
    [
      "Actions",
      (it) => [
        button("Test", () => test(it), { kind: "small", label: `Test ${it.name}` }),
        !it.readOnly && [
          button("Edit", () => edit(it, gateways), { kind: "small", label: `Edit ${it.name}` }),
          button("Delete", () => remove(it), { kind: "small", label: `Delete ${it.name}` }),
        ],
      ],
      "actions",
    ],
  ];
  const add = () => button("Add an issuer", () => create(gateways), { kind: "primary", icon: "add" });
  const none = empty("issuers", "No issuers yet", "Add one, and people can call your models as themselves.", add());
  const list = await pagedTable("Issuers", columns, "/issuers", none);
  const open = gateways.filter(({ name }) => issuers.some((it) => it.gateways?.includes(name) ?? true));
  const about = "An OpenID Connect issuer's token works in place of a key, and says who the user is.";
  const top = header("Issuers", { about, actions: list !== none && add() });
  return [top, list, signInCards(issuers), open.length > 0 && addresses(open)];
}
