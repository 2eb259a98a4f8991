// Which groups of users are offered which of a gateway's tools.

import { grouped } from "../../forms/controls.js";
import { namedRows } from "../../forms/named-rows.js";
import { is } from "../../forms/schema.js";

/** @import { Slot } from "../../forms/slot.js" */

const PATTERN = is.text("Tools", "A tool's name. `*` matches any run of characters.");
const GROUPS = { properties: { groups: is.lines("Groups", "With none, nobody is offered these tools.") } };

/** @param {Slot} slot A map from patterns to groups. */
export function toolAccess(slot) {
  const rows = namedRows(slot, {
    title: "Rule",
    name: PATTERN,
    rest: GROUPS,
    toFields: (groups) => ({ groups }),
    toStored: (shown) => shown.groups ?? [],
  });
  const description = "A user needs one group of each rule that matches a tool. A key is in no group.";
  return grouped({ slot, schema: { description }, title: "Tools by group", required: false }, ...rows);
}
