// Shows the page that the address's fragment names: `#/section/id?query`.

import { confirmDiscard } from "../ui/dialog.js";
import { loaded } from "../ui/loading.js";
import { orgOf, splitHash, withOrg, withoutOrg } from "./address.js";
import { connection } from "./api.js";
import { fill } from "./dom.js";

/** @type {() => void} */
let show = () => {};
let shownHash = location.hash;

const hasUnsavedWork = () => document.querySelector("form[data-dirty]") !== null;

export function currentRoute() {
  const [path, query] = splitHash(withoutOrg(location.hash).replace(/^#\/?/, ""));
  const [section, id = ""] = path.split("/");
  return { section, id, query };
}

/** @param {string} hash */
export function go(hash) {
  if (withOrg(hash) === location.hash) show();
  else location.hash = withOrg(hash);
}

/** Loads the page again, after a change. A form with unsaved changes stays as it is. */
export const refresh = () => show();

/** Stores a page's state in the address, without navigating. @param {string} hash */
export function remember(hash) {
  history.replaceState(history.state, "", withOrg(hash));
  shownHash = location.hash;
}

/** Lets the user leave the page without a prompt about unsaved changes. */
export function abandonChanges() {
  for (const form of document.querySelectorAll("form")) form.removeAttribute("data-dirty");
}

export async function mayLeave() {
  if (hasUnsavedWork() && !(await confirmDiscard())) return false;
  abandonChanges();
  return true;
}

/** @param {HTMLElement} outlet @param {(section: string, id: string) => Promise<Page>} find */
export function startRouter(outlet, find) {
  let visits = 0;
  show = () => {
    history.replaceState(history.state, "", withOrg(location.hash) || null);
    const [{ section, id, query }, visit] = [currentRoute(), ++visits];
    const isRefresh = visit > 1 && shownHash === location.hash;
    const focused = document.activeElement?.getAttribute("data-focus");
    const draft = isRefresh ? outlet.querySelector("form[data-dirty]") : null;
    shownHash = location.hash;
    const page = loaded(
      async () => (await find(section, id))(decodeURIComponent(id), query),
      () => {
        if (visit !== visits) return;
        const typingIn = draft?.contains(document.activeElement) ? document.activeElement : null;
        if (draft) page.querySelector("form[data-guarded]")?.replaceWith(draft);
        fill(outlet, page);
        const heading = page.querySelector("h1");
        document.title = heading ? `${heading.textContent} · Sandgate` : "Sandgate";
        const again = [...page.querySelectorAll("[data-focus]")].find(
          (it) => it.getAttribute("data-focus") === focused,
        );
        if (visit > 1) /** @type {HTMLElement | null} */ (typingIn ?? again ?? heading)?.focus({ preventScroll: true });
      },
    );
    // It stays in view until it is replaced, but what was typed into it would be lost.
    if (!draft) outlet.firstElementChild?.setAttribute("inert", "");
    if (isRefresh) return;
    fill(outlet, page);
    scrollTo(0, 0);
  };
  addEventListener("hashchange", async () => {
    if (!(await mayLeave())) return history.pushState(null, "", shownHash || "#/");
    // Loaded afresh, so that nothing of one organisation shows in another.
    if ((orgOf(location.hash) ?? connection.org) !== connection.org) return location.reload();
    for (const dialog of document.querySelectorAll("dialog"))
      if (dialog.getAttribute("closedby") !== "none") dialog.close();
    show();
  });
  addEventListener("beforeunload", (event) => {
    if (hasUnsavedWork()) event.preventDefault();
  });
  show();
}
