import { path } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { count } from "../../core/format.js";
import { go } from "../../core/router.js";
import { button } from "../../ui/buttons.js";
import { chips, empty, header, titled } from "../../ui/parts.js";
import { pagedTable } from "../../ui/table.js";
import { documentCount, editCollection, indexState } from "./details.js";

/** @type {import("../../ui/table.js").Column<Collection>[]} */
const COLUMNS = [
  ["Name", (it) => titled(h("a", { href: path`#/collections/${it.id}` }, it.collectionName), it.context)],
  ["Used by", (it) => chips(it.usedBy, 2), "wide"],
  ["Documents", (it) => count(documentCount(it)), "number"],
  ["Status", indexState, "tight"],
];

/** @type {Page} */
export async function page() {
  const add = () =>
    button("Create a collection", () => editCollection(null, (made) => go(path`#/collections/${made.id}`)), {
      kind: "primary",
      icon: "add",
    });
  const none = empty(
    "collections",
    "No collections yet",
    "Create one, upload files, and choose it in a model's pipeline.",
    add(),
  );
  const list = await pagedTable("Collections", COLUMNS, "/collections", none);
  return [
    header("Collections", { about: "Documents that a model searches by meaning.", actions: list !== none && add() }),
    list,
  ];
}
