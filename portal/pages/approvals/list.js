import { all, path, withQuery } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { time } from "../../core/format.js";
import { refresh, remember } from "../../core/router.js";
import { fields, is } from "../../forms/schema.js";
import { Slot } from "../../forms/slot.js";
import { button } from "../../ui/buttons.js";
import { speltOut } from "../../ui/exact.js";
import { loaded } from "../../ui/loading.js";
import { empty, header, status } from "../../ui/parts.js";
import { pagedTable } from "../../ui/table.js";
import { inbox } from "./inbox.js";

/** @type {import("../../ui/table.js").Column<Approval>[]} */
const COLUMNS = [
  ["Held", (it) => h("a", { href: path`#/approvals/${it.id}` }, time(it.createdAt ?? null)), "time"],
  ["Status", (it) => status(it.status), "tight"],
  ["Tool", (it) => h("code", "", speltOut(it.tool))],
  ["Model", (it) => it.gatewayName, "wide"],
  ["User", (it) => h("span", "clamp", speltOut(it.externalUserId ?? "")), "wide"],
  ["Rule", (it) => it.rule, "wide tight"],
];

/** @param {Gateway[]} gateways @returns {Record<string, Schema>} */
const filterFields = (gateways) => ({
  status: is.oneOf({ approved: "Approved", denied: "Denied", all: "All" }, { placeholder: "Pending" }),
  approver: is.oneOf({ caller: "The caller", all: "Either" }, { placeholder: "The operator" }),
  gatewayId: is.oneOf(Object.fromEntries(gateways.map((it) => [it.id, it.name])), {
    title: "Model",
    placeholder: "All",
  }),
});

/** @param {Record<string, string>} chosen */
function results(chosen) {
  if (!chosen.status || chosen.status === "pending") return inbox(chosen);
  const none = empty("approvals", "No calls match", "A held call is kept for a day.");
  return pagedTable("Held calls", COLUMNS, withQuery("/approvals", chosen), none);
}

/** @type {Page} */
export async function page(_, query) {
  const properties = filterFields(await all("/ai-gateways"));
  const box = h("div");
  const show = () =>
    fill(
      box,
      loaded(() => results(filters.get())),
    );
  const filters = Slot.of(Object.fromEntries([...query].filter(([name]) => Object.hasOwn(properties, name))), () => {
    remember(withQuery("#/approvals", filters.get()));
    show();
  });
  show();
  return [
    header("Approvals", {
      about: "Tool calls that are held until someone decides. An approved call runs once, exactly as it is shown.",
      actions: button("Refresh", refresh, { icon: "again" }),
    }),
    h("search", "filters", fields({ properties }, filters)),
    box,
  ];
}
