// What a confirmation says of the models that use something.

import { get } from "../core/api.js";

const MOST_NAMED = 20;

/**
 * It asks the server, as models may have changed since the page was loaded.
 * @param {string} route Of something with a `usedBy`. @param {string} consequence As in "will serve without it".
 */
export async function affectedModels(route, consequence) {
  /** @type {{usedBy: string[]}} */
  const { usedBy } = await get(route);
  if (!usedBy.length) return "No model uses it.";
  const names = usedBy.slice(0, MOST_NAMED).map((name) => `\`${name}\``);
  if (usedBy.length > MOST_NAMED) names.push(`${usedBy.length - MOST_NAMED} more`);
  return `The model${usedBy.length > 1 ? "s" : ""} ${new Intl.ListFormat("en").format(names)} ${consequence}.`;
}
