// The frame around every page: navigation, the organisation, the theme.

import { isClosedToViewers, isViewer } from "./core/access.js";
import { fill, h } from "./core/dom.js";
import { capital } from "./core/format.js";
import { mayLeave, startRouter } from "./core/router.js";
import { session, signOut } from "./core/session.js";
import { orgChooser } from "./pages/choose-org.js";
import { button, link } from "./ui/buttons.js";
import { icon } from "./ui/icons.js";
import { brand, empty, header } from "./ui/parts.js";

const THEME = "sandgate.theme";
const THEMES = ["system", "light", "dark"];

/**
 * @typedef {() => Promise<{page: Page}>} Module
 * @type {{id: string, name: string, group?: string, list: Module, one?: Module, operatorOnly?: boolean}[]}
 */
const SECTIONS = [
  { id: "", name: "Overview", list: () => import("./pages/overview.js") },
  { id: "playground", name: "Playground", list: () => import("./pages/playground/page.js") },
  {
    id: "history",
    name: "History",
    list: () => import("./pages/history/list.js"),
    one: () => import("./pages/history/request.js"),
  },
  {
    id: "approvals",
    name: "Approvals",
    list: () => import("./pages/approvals/list.js"),
    one: () => import("./pages/approvals/approval.js"),
  },
  {
    id: "models",
    name: "Models",
    group: "Build",
    list: () => import("./pages/models/list.js"),
    one: () => import("./pages/models/editor.js"),
  },
  {
    id: "tools",
    name: "Tools",
    list: () => import("./pages/tools/catalogue.js"),
    one: () => import("./pages/tools/tool.js"),
  },
  {
    id: "collections",
    name: "Collections",
    list: () => import("./pages/collections/list.js"),
    one: () => import("./pages/collections/collection.js"),
  },
  { id: "skills", name: "Skills", list: () => import("./pages/skills.js") },
  {
    id: "plugins",
    name: "Plugins",
    list: () => import("./pages/plugins/list.js"),
    one: () => import("./pages/plugins/plugin.js"),
  },
  { id: "keys", name: "Keys", group: "Manage", list: () => import("./pages/keys.js") },
  { id: "issuers", name: "Issuers", list: () => import("./pages/issuers.js") },
  { id: "connections", name: "Connections", list: () => import("./pages/connections.js") },
  { id: "reach", name: "Reach", list: () => import("./pages/reach/page.js") },
  { id: "configuration", name: "Configuration", list: () => import("./pages/configuration/page.js") },
  { id: "audit", name: "Audit log", list: () => import("./pages/audit.js") },
  { id: "organisations", name: "Organisations", list: () => import("./pages/organisations.js"), operatorOnly: true },
];

/** @type {Page} */
const notFound = async () => [
  header("Page not found"),
  empty("search", "There is no such page", "The address may be mistyped.", link("Go to the overview", "#/")),
];

/** @type {Page} */
const notForViewers = async () => [
  header("Not for viewers"),
  empty("keys", "This page needs an admin", "You can read settings and history.", link("Go to the overview", "#/")),
];

export function applyTheme(theme = localStorage.getItem(THEME) ?? "system") {
  document.documentElement.dataset.theme = theme;
  localStorage.setItem(THEME, theme);
}

function themeButton() {
  const current = () => document.documentElement.dataset.theme ?? "system";
  const show = () => fill(element, icon("theme"), `Theme: ${current()}`);
  const onclick = () => {
    applyTheme(THEMES[(THEMES.indexOf(current()) + 1) % THEMES.length]);
    show();
  };
  const element = h("button", { class: "nav-item", type: "button", onclick });
  return show();
}

const signedIn = () => [
  h("p", "nav-group", isViewer() ? "Viewer, read-only" : capital(session.role)),
  session.person && h("p", "person", session.person.name),
];

export function shell() {
  const sections = SECTIONS.filter(
    ({ id, operatorOnly }) => (session.isOperator || !operatorOnly) && !(isViewer() && isClosedToViewers(`#/${id}`)),
  );
  const links = sections.map(({ id, name }) =>
    h("a", { class: "nav-item", href: `#/${id}` }, icon(id || "overview"), name),
  );
  const main = h("main", { tabindex: -1 });
  /** @param {boolean} open */
  const showMenu = (open) => menu.setAttribute("aria-expanded", String(open));
  /** @type {HTMLElement} */
  const menu = h(
    "button",
    { class: "button quiet menu", type: "button", onclick: () => showMenu(menu.ariaExpanded !== "true") },
    icon("menu"),
    "Menu",
  );
  const leave = button("Sign out", async () => (await mayLeave()) && signOut(), { icon: "leave", reads: true });
  leave.className = "nav-item";

  startRouter(main, async (name, id) => {
    showMenu(false);
    for (const [index, item] of links.entries()) item.ariaCurrent = sections[index].id === name ? "page" : null;
    if (isViewer() && isClosedToViewers(`#/${name}`)) return notForViewers;
    const section = sections.find((it) => it.id === name);
    const load = id ? section?.one : section?.list;
    return load ? (await load()).page : notFound;
  });
  return h(
    "div",
    "shell",
    h("button", { class: "button skip", type: "button", onclick: () => main.focus() }, "Skip to content"),
    h(
      "header",
      "sidebar",
      h("div", "sidebar-top", brand(), menu),
      h(
        "div",
        "sidebar-body",
        orgChooser(),
        h(
          "nav",
          { "aria-label": "Main" },
          sections.map(({ group }, index) => [group && h("p", "nav-group", group), links[index]]),
        ),
        h("div", "sidebar-foot", signedIn(), themeButton(), leave),
      ),
    ),
    main,
  );
}
