// Signing in through an issuer. The tab keeps a ticket while it is away, and the issuer's answer
// counts only together with that.

import { ApiError, callOpenly, keepSession, withQuery } from "./api.js";

const TICKET = "sandgate.ticket";
const CAME_BACK = "#signed-in?";

/** @typedef {{portalUrl: string, orgName: string | null, items: {name: string, host: string}[]}} Choices */

/** The organisation whose own sign-in page this is: `?sign-in=ID`. */
const ownPage = () => new URLSearchParams(location.search).get("sign-in") || null;

/** @returns {Promise<Choices>} */
export const signInChoices = () => callOpenly("GET", withQuery("/sign-in", { org: ownPage() }));

/** Leaves for the issuer's page. @param {string} issuer */
export async function leaveFor(issuer) {
  const { url, ticket } = await callOpenly("POST", "/sign-in", { issuer, org: ownPage() });
  sessionStorage.setItem(TICKET, JSON.stringify({ ticket, search: location.search, hash: location.hash }));
  location.assign(url);
}

/** If the browser has just come back from an issuer, opens the session and restores the address. */
export async function finishSignIn() {
  if (!location.hash.startsWith(CAME_BACK)) return;
  const answer = location.hash.slice(CAME_BACK.length);
  const { ticket, search = "", hash = "" } = JSON.parse(sessionStorage.getItem(TICKET) ?? "{}");
  sessionStorage.removeItem(TICKET);
  history.replaceState(null, "", Object.assign(new URL(location.href), { search, hash }));
  if (!ticket) throw new ApiError(403, { message: "This sign-in was not begun in this tab, or has been used." });
  keepSession(await callOpenly("POST", "/issuer-session", { ticket, answer }));
}
