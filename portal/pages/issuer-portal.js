// An issuer's settings for signing in to the portal.

import { h } from "../core/dom.js";
import { is } from "../forms/schema.js";
import { card, chips, facts } from "../ui/parts.js";

/** @type {Schema} */
export const PORTAL_FIELD = {
  type: "object",
  title: "Signing in to the portal",
  description: "Leave this empty if only callers use the issuer. A change of groups ends its sessions.",
  required: ["clientId"],
  properties: {
    clientId: is.text("Client id", "Of a web client that you register at the issuer."),
    clientSecret: is.text("Client secret", "A public client has none.", { writeOnly: true }),
    admins: is.lines("Admins' groups", "They can do all that the admin key can."),
    viewers: is.lines("Viewers' groups", "They can read settings and history."),
    scopes: is.lines("Sign-in scopes", "Beside `openid`. By default `profile` and `email`.", { advanced: true }),
    sessionMinutes: is.number("Minutes that a session lasts", undefined, { default: 720, minimum: 1, advanced: true }),
  },
};

/** What to register at each issuer, and who gets in. @param {Issuer[]} issuers */
export const signInCards = (issuers) =>
  issuers.map(({ name, portal, redirectUri, signInUrl }) => {
    if (!portal) return null;
    const groups = (/** @type {string[] | undefined} */ names) => names && chips(names, names.length);
    return card(
      `Signing in through ${name}`,
      { about: "Register the redirect URI at the issuer, and give people the sign-in page." },
      facts([
        ["Redirect URI", h("code", "", redirectUri)],
        ["Sign-in page", h("code", "", signInUrl)],
      ]),
      facts([
        ["Operators", groups(portal.operators)],
        ["Admins", groups(portal.admins)],
        ["Viewers", groups(portal.viewers)],
      ]),
    );
  });
