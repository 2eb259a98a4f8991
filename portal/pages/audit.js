import { allWith, withQuery } from "../core/api.js";
import { h } from "../core/dom.js";
import { capital, count, time, titleOf } from "../core/format.js";
import { currentRoute, go } from "../core/router.js";
import { session } from "../core/session.js";
import { MASK } from "../forms/controls.js";
import { is } from "../forms/schema.js";
import { filteredList } from "../ui/filters.js";
import { disclosure, empty, header } from "../ui/parts.js";
import { pagedTable } from "../ui/table.js";

/** @typedef {{field: string, from: Json, to: Json}} FieldChange */
/** @typedef {{id: string, createdAt: string, actor: string, action: string, target: string, details: Json, changes: FieldChange[]}} Entry */

const ADDRESS = "#/audit";
/** An entry's other lines are folded away. */
const OPEN_LINES = 4;

/** @param {Json} value @returns {string} */
function words(value) {
  if (Array.isArray(value)) return value.length ? value.map(words).join(", ") : "none";
  return typeof value === "string" && value ? value : JSON.stringify(value);
}

/** @param {FieldChange} change @returns {Child} */
function changeLine({ field, from, to }) {
  const name = [h("code", "", field), " "];
  if (from === MASK && to === MASK) return [name, "replaced"];
  if (from === null) return [name, "set to ", h("ins", "", words(to))];
  if (to === null) return [name, "unset, was ", h("del", "", words(from))];
  return [name, "from ", h("del", "", words(from)), " to ", h("ins", "", words(to))];
}

/** @param {Entry} entry */
function changed({ action, target, details, changes }) {
  const { name: _, fields, moreChanges, ...others } = details ?? {};
  const facts = Object.entries({ ...(!changes.length && { fields }), ...others })
    .filter(([, value]) => value != null && value.length !== 0)
    .map(([name, value]) => `${titleOf(name)}: ${words(value).replace(/^([0-9a-f]{12})[0-9a-f]{52}$/, "$1…")}`);
  const lines = [
    ...changes.map(changeLine),
    ...facts,
    moreChanges && `And ${count(moreChanges)} more that were not kept`,
    action === "org.delete" && h("a", { href: withQuery(ADDRESS, { deletedOrg: target }) }, "Read its log"),
  ]
    .filter(Boolean)
    .map((line) => h("div", "", line));
  if (!lines.length) return fields && h("span", "muted", "Nothing changed");
  const rest = lines.slice(OPEN_LINES);
  return [lines.slice(0, OPEN_LINES), rest.length > 0 && disclosure(`${rest.length} more`, h("div", "", rest))];
}

/** Adds a filter to those in force. @param {Record<string, string>} filter @param {...Child} content */
function narrow(filter, ...content) {
  const onclick = () => go(withQuery(ADDRESS, { ...Object.fromEntries(currentRoute().query), ...filter }));
  return h("button", { class: "text-link", type: "button", title: "Show only these", onclick }, content);
}

/** @param {Entry} entry */
function who({ actor }) {
  const [role, issuer, id, ...name] = actor.split(":");
  if (name.length) {
    const through = h("span", "muted", ` ${role} through ${decodeURIComponent(issuer)}`);
    return narrow({ actor: [role, issuer, id].join(":") }, name.join(":"), through);
  }
  if (role === "user") return narrow({ actor }, "User ", h("span", "muted", issuer.replaceAll("%3A", ":")));
  const key = actor.includes(":") && h("span", "muted", ` key …${actor.slice(-8)}`);
  return narrow({ actor }, capital(role), key);
}

/** @type {import("../ui/table.js").Column<Entry>[]} */
const COLUMNS = [
  ["Time", (it) => time(it.createdAt), "time"],
  ["Who", who, "tight"],
  ["Action", (it) => narrow({ action: it.action }, it.action), "tight"],
  ["Target", (it) => narrow({ target: it.target }, it.details?.name ?? it.target), "roomy"],
  ["Changes", changed, "changes"],
];

/** The operator's choice among deleted organisations, which the default one's log names. */
async function deletedOrgField() {
  /** @type {Entry[]} */
  const deletions = await allWith("/audit?action=org.delete", { "X-Sandgate-Org": "default" });
  const labels = deletions.map((it) => [it.target, `${it.details.name}, deleted ${time(it.createdAt)}`]);
  return is.oneOf(Object.fromEntries(labels), { title: "Log of", placeholder: session.org.name });
}

/** @param {Record<string, string>} chosen */
function results(chosen) {
  const advice = Object.keys(chosen).length
    ? "Clear a filter to see more."
    : "Each change to this organisation will be listed here.";
  const none = empty("audit", "No changes to show", advice);
  return pagedTable("Changes", COLUMNS, withQuery("/audit", chosen), none, (last) => ({ before: last.id }));
}

/** @type {Page} */
export async function page(_, query) {
  const actors = {
    operator: "The operator",
    admin: "An admin",
    viewer: "A viewer",
    caller: "A caller",
    user: "A user",
    files: "The operator's files",
    canary: "A canary's roll back",
  };
  const properties = {
    target: is.text("Target", undefined, { placeholder: "Name or id" }),
    action: is.text("Action", undefined, { placeholder: "gateway.update" }),
    actor: is.oneOf(actors, { title: "Who", placeholder: "Anyone" }),
    ...(session.isOperator && { deletedOrg: await deletedOrgField() }),
  };
  const { bar, box } = filteredList({ address: ADDRESS, query, properties, results, period: "all" });
  return [header("Audit log", { about: "Who changed what. It never holds a secret." }), bar, h("div", "audit", box)];
}
