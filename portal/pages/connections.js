// Users' sign-ins to what tools call.

import { call, path, withQuery } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { time } from "../core/format.js";
import { refresh, remember } from "../core/router.js";
import { fields, is } from "../forms/schema.js";
import { Slot } from "../forms/slot.js";
import { button } from "../ui/buttons.js";
import { confirm } from "../ui/dialog.js";
import { speltOut } from "../ui/exact.js";
import { loaded } from "../ui/loading.js";
import { empty, header } from "../ui/parts.js";
import { pagedTable } from "../ui/table.js";

/** @typedef {{id: string, externalUserId: string, knownBy: string, resource: string, scope: string, createdAt: string}} Connection */

const PAUSE_MS = 300;
/** @type {Record<string, string>} */
const KNOWN_BY = { key: "A caller's key", manager: "The playground" };

/** @param {Connection} connection */
async function revoke({ id, resource }) {
  const consequence = "Its tokens are deleted here, and revoked at their provider. The user can sign in again.";
  if (!(await confirm(`Revoke this connection to ${resource}?`, consequence, "Revoke"))) return;
  await call("DELETE", path`/connections/${id}`);
  refresh();
}

/** @type {import("../ui/table.js").Column<Connection>[]} */
const COLUMNS = [
  ["User", (it) => h("span", "clamp", speltOut(it.externalUserId))],
  ["Known by", (it) => KNOWN_BY[it.knownBy] ?? it.knownBy, "wide"],
  ["Resource", (it) => it.resource],
  ["Scope", (it) => h("span", "clamp", it.scope), "wide"],
  ["Created", (it) => time(it.createdAt), "wide"],
  [
    "Actions",
    (it) => button("Revoke", () => revoke(it), { kind: "small", label: `Revoke ${it.externalUserId} at ${it.resource}` }),
    "actions",
  ],
];

/** @param {Record<string, string>} chosen */
function results(chosen) {
  const advice = chosen.externalUserId
    ? "Clear the filter to see more."
    : "A user gets one by signing in to a tool that acts as its user.";
  const none = empty("connections", "No connections", advice);
  return pagedTable("Connections", COLUMNS, withQuery("/connections", chosen), none);
}

/** @type {Page} */
export async function page(_, query) {
  const properties = { externalUserId: is.text("User", undefined, { placeholder: "Exact id" }) };
  const box = h("div");
  let pause = 0;
  const show = () =>
    fill(
      box,
      loaded(() => results(filters.get())),
    );
  const filters = Slot.of(Object.fromEntries([...query].filter(([name]) => Object.hasOwn(properties, name))), () => {
    remember(withQuery("#/connections", filters.get()));
    clearTimeout(pause);
    pause = setTimeout(show, PAUSE_MS);
  });
  show();
  return [
    header("Connections", { about: "The accounts at which tools act as your users. Nobody can read their tokens." }),
    h("search", "filters", fields({ properties }, filters)),
    box,
  ];
}
