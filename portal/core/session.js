// Who is signed in, and to which organisation.

import { setViewer } from "./access.js";
import { nameOrg, orgOf, withOrg, withoutOrg } from "./address.js";
import { all, call, connection, forgetSession, mayHaveSession, whoAmI } from "./api.js";

const ORG = "sandgate.org";

export const session = {
  isOperator: false,
  role: "",
  /** Whoever signed in through an issuer. @type {Me["person"]} */
  person: undefined,
  org: /** @type {Org} */ ({}),
  /** @type {Org[]} */
  orgs: [],
};

/** Says whether there is a session. */
export async function resume() {
  const me = mayHaveSession() && (await whoAmI());
  if (!me) return false;
  session.isOperator = me.role === "operator";
  Object.assign(session, { role: me.role, person: me.person });
  setViewer(me.role === "viewer");
  connection.org = "";
  session.orgs = session.isOperator ? await all("/orgs") : [me.org];
  const wanted = orgOf(location.hash) ?? sessionStorage.getItem(ORG);
  session.org = session.orgs.find((org) => org.id === wanted) ?? me.org;
  sessionStorage.setItem(ORG, session.org.id);
  // Also for an admin: a sign-in from another tab must not turn this one to another organisation.
  connection.org = session.org.id;
  nameOrg(session.orgs.length > 1 || session.org.id !== "default" ? session.org.id : "");
  return true;
}

/** Whether the pages were drawn for this person. @param {Me} me */
export const isSamePerson = ({ role, org, person }) =>
  role === session.role &&
  (session.isOperator || org.id === session.org.id) &&
  person?.issuer === session.person?.issuer &&
  person?.id === session.person?.id;

/** Its name, with the end of its id if another has that name too. @param {Org} org */
export const orgLabel = ({ id, name }) =>
  session.orgs.some((other) => other.id !== id && other.name.trim().toLowerCase() === name.trim().toLowerCase())
    ? `${name} (…${id.slice(-6)})`
    : name;

export async function signOut() {
  connection.signInAgain = null;
  await call("DELETE", "/session").catch((error) => {
    if (error.status !== 401) throw error;
  });
  forgetSession();
  sessionStorage.clear();
  history.replaceState(null, "", withoutOrg(location.hash) || null);
  location.reload();
}

/** Loads the portal afresh, so that nothing of one organisation shows in another. @param {string} id @param {string} hash */
export function switchOrg(id, hash) {
  sessionStorage.setItem(ORG, id);
  history.replaceState(null, "", withOrg(withoutOrg(hash), id));
  location.reload();
}
