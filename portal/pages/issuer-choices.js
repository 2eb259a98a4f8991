// The part of the sign-in page that leads to issuers.

/** @import { Choices } from "../core/issuer-sign-in.js" */
import { fill, h } from "../core/dom.js";
import { capital } from "../core/format.js";
import { leaveFor } from "../core/issuer-sign-in.js";
import { button } from "../ui/buttons.js";
import { notice } from "../ui/parts.js";
import { messageOf } from "../ui/toast.js";

/** @param {unknown} error */
export const signInFailure = (error) =>
  notice("bad", [h("strong", "", "You are not signed in. "), capital(messageOf(error))]);

/** @param {Choices} choices @param {HTMLElement} alert Shows a failure. */
export function issuerChoices({ portalUrl, orgName, items }, alert) {
  if (!items.length) return null;
  // The issuer sends the browser back to `portalUrl`, which cannot read a ticket kept at another origin.
  if (new URL(".", location.href).href !== portalUrl) {
    const there = h("a", { href: portalUrl + location.search + location.hash }, portalUrl);
    const advice = [". If that address is wrong, the operator must set ", h("code", "", "server.publicUrl"), "."];
    return notice("info", ["To sign in with your own account, go to ", there, advice]);
  }
  // An organisation's admins choose its issuers' names, so a name could promise any site.
  const choice = (/** @type {Choices["items"][0]} */ { name, host }) => {
    const leave = () => leaveFor(name).catch((error) => fill(alert, signInFailure(error)));
    const isShared = items.some((other) => other.host === host && other.name !== name);
    const text = orgName === null ? `Sign in with ${name}` : `Continue to ${host}${isShared ? ` (${name})` : ""}`;
    return button(text, leave, { kind: "primary", reads: true });
  };
  const whose = [
    "This signs you in to ",
    h("strong", "", orgName),
    " alone, at a site that its admins chose. Go on only if you belong to it and know that site.",
  ];
  return h("div", "stack", orgName !== null && notice("info", whose), items.map(choice));
}
