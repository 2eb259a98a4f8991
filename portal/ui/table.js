import { get, withQuery } from "../core/api.js";
import { h } from "../core/dom.js";
import { button } from "./buttons.js";

const PAGE_SIZE = 50;

/**
 * A heading, what a cell holds, and its class: `number`, `tight`, `actions`, or `wide` for a column
 * that a narrow screen drops.
 * @template T
 * @typedef {[string, (item: T) => Child, string?]} Column
 */

/** @template T @param {Column<T>[]} columns @param {T[]} items */
const rows = (columns, items) =>
  items.map((item) =>
    h(
      "tr",
      "",
      columns.map(([, cell, kind]) => h("td", kind, cell(item))),
    ),
  );

/** @template T @param {string} name @param {Column<T>[]} columns @param {T[]} items */
export function table(name, columns, items) {
  const headings = columns.map(([heading, , kind]) =>
    h("th", { scope: "col", class: kind }, h("span", kind === "actions" ? "unseen" : "", heading)),
  );
  const content = h(
    "table",
    { "aria-label": name },
    h("thead", "", h("tr", "", headings)),
    h("tbody", "", rows(columns, items)),
  );
  return h("div", { class: "table", tabindex: 0, role: "group", "aria-label": name }, content);
}

/**
 * A table of a route's list, which grows a page at a time.
 * @template T
 * @param {string} name @param {Column<T>[]} columns @param {string} route @param {Child} whenEmpty
 * @param {(last: T) => Record<string, string>} [cursor] Stands in for a page's number.
 */
export async function pagedTable(name, columns, route, whenEmpty, cursor) {
  let page = 1;
  /** @type {List<T>} */
  let list = await get(withQuery(route, { pageSize: PAGE_SIZE }));
  if (!list.items.length) return whenEmpty;
  const element = table(name, columns, list.items);
  const showMore = async () => {
    const place = cursor?.(list.items[list.items.length - 1]) ?? { page: page + 1 };
    list = await get(withQuery(route, { pageSize: PAGE_SIZE, ...place }));
    page++;
    const added = rows(columns, list.items);
    element.querySelector("tbody")?.append(...added);
    // The keyboard goes on from the first new row, also when the button has gone.
    added[0]?.setAttribute("tabindex", "-1");
    (added[0] ?? element).focus({ preventScroll: true });
    if (!list.pageInfo.hasMoreItems) more.remove();
  };
  /** @type {HTMLElement} */
  const more = button("Show more", showMore, { reads: true });
  return [element, list.pageInfo.hasMoreItems && h("div", "row centred", more)];
}
