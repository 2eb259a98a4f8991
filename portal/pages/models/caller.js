// The caller as whom a gateway's sources are asked for their tools.

/** @import { Slot } from "../../forms/slot.js" */
import { withQuery } from "../../core/api.js";
import { fields, is } from "../../forms/schema.js";
import { disclosure } from "../../ui/parts.js";

/** @type {Schema} */
const CALLER = {
  properties: {
    externalUserId: is.text("Caller's user id", "For a source whose headers depend on the caller."),
    metadata: is.map("Caller's metadata"),
  },
};

/** @param {string} title @param {Slot} caller @param {...Child} more */
export function callerFields(title, caller, ...more) {
  const element = disclosure(title, fields(CALLER, caller), ...more);
  element.toggleAttribute("data-reads");
  return element;
}

/** @param {string} route @param {Slot} caller */
export function withCaller(route, caller) {
  const { externalUserId, metadata } = caller.get();
  return withQuery(route, { externalUserId, metadata: metadata && JSON.stringify(metadata) });
}
