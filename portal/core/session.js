// Who is signed in, and to which organisation.

import { ApiError, all, call, connection, forgetSession, get, mayHaveSession } from "./api.js";

const ORG = "sandgate.org";

export const session = {
  isOperator: false,
  org: /** @type {Org} */ ({}),
  /** @type {Org[]} */
  orgs: [],
};

/** Says whether there is a session. */
export async function resume() {
  if (!mayHaveSession()) return false;
  try {
    connection.org = "";
    const me = await get("/me");
    session.isOperator = me.role === "operator";
    session.orgs = session.isOperator ? await all("/orgs") : [me.org];
    session.org = session.orgs.find((org) => org.id === sessionStorage.getItem(ORG)) ?? me.org;
    // Also for an admin: a sign-in from another tab must not turn this one to another organisation.
    connection.org = session.org.id;
    return true;
  } catch (error) {
    if (error instanceof ApiError && error.status === 401) return false;
    throw error;
  }
}

export async function signOut() {
  connection.signInAgain = null;
  await call("DELETE", "/session").catch((error) => {
    if (error.status !== 401) throw error;
  });
  forgetSession();
  sessionStorage.clear();
  location.reload();
}

/** Loads the portal afresh, so that nothing of one organisation shows in another. @param {string} id @param {string} hash */
export function switchOrg(id, hash) {
  sessionStorage.setItem(ORG, id);
  history.replaceState(null, "", hash);
  location.reload();
}
