// Choosing the organisation, also when the chosen one is out of reach.

import { ApiError, allWith, connection, whoAmI } from "../core/api.js";
import { h } from "../core/dom.js";
import { abandonChanges, currentRoute, mayLeave } from "../core/router.js";
import { isSamePerson, orgLabel, session, signOut, switchOrg } from "../core/session.js";
import { button } from "../ui/buttons.js";
import { dialog } from "../ui/dialog.js";
import { brand } from "../ui/parts.js";
import { signInAgain } from "./sign-in.js";

/** @param {string} id */
const open = (id) => switchOrg(id, `#/${currentRoute().section}`);

export function orgChooser() {
  if (!session.isOperator) return h("p", "org-name", session.org.name);
  const choose = async () => {
    if (await mayLeave()) return open(select.value);
    select.value = session.org.id;
    confirm.hidden = true;
  };
  // A key changes a closed list at each press, on the way to the one that is meant.
  let isByKey = false;
  /** @param {KeyboardEvent} event */
  const onkeydown = (event) => {
    isByKey = true;
    if (event.key !== "Enter" || confirm.hidden) return;
    event.preventDefault();
    choose();
  };
  const onpointerdown = () => {
    isByKey = false;
  };
  const onchange = () => {
    confirm.hidden = !isByKey || select.value === session.org.id;
    if (!isByKey) choose();
  };
  const options = session.orgs.map((org) =>
    h("option", { value: org.id, selected: org.id === session.org.id }, orgLabel(org)),
  );
  /** @type {HTMLSelectElement} */
  const select = h("select", { "aria-label": "Organisation", onchange, onkeydown, onpointerdown }, options);
  const confirm = button("Switch", choose, { kind: "small" });
  confirm.hidden = true;
  return [select, confirm];
}

function choices() {
  /** @param {Org} org */
  const choice = (org) =>
    button(`Open ${orgLabel(org)}`, () => {
      abandonChanges();
      open(org.id);
    }, { reads: true });
  return h("div", "row", session.orgs.map(choice), button("Sign out", signOut, { kind: "quiet", reads: true }));
}

/** Stands in for a page whose address names an organisation that this session cannot open. */
export function otherOrgPage() {
  const [title, advice] = session.isOperator
    ? ["There is no such organisation", "The address names one that has been deleted, or is mistyped."]
    : ["This address is another organisation's", "Sign out and use its admin key, or go on to your own."];
  return h("main", "sign-in", brand(), h("div", "card", h("h1", "", title), h("p", "muted", advice), choices()));
}

/** @type {Promise<boolean> | null} */
let recovering = null;

/** Looks for what another tab may have done. Calls that fail together share one look. */
export function recover() {
  const look = async () => {
    const me = await whoAmI();
    if (!me || !isSamePerson(me)) return signInAgain("Someone else has signed in").then(() => true);
    if (!session.isOperator) return false;
    session.orgs = await allWith("/orgs", { "X-Sandgate-Org": me.org.id });
    if (session.orgs.some((org) => org.id === connection.org)) return false;
    await dialog("This organisation has been deleted", () => [h("p", "", "Choose another."), choices()]);
    throw new ApiError(404, { code: "dismissed", message: "This organisation has been deleted. Choose another." });
  };
  recovering ??= look().finally(() => {
    recovering = null;
  });
  return recovering;
}
