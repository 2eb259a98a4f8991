// What applying a file would change.

import { h } from "../../core/dom.js";
import { capital, plural, titleOf } from "../../core/format.js";
import { lineDifference } from "../../ui/difference.js";
import { badge, notice } from "../../ui/parts.js";

/** @type {Record<string, Tone>} */
const TONES = { create: "good", update: "info", delete: "bad" };

/** @param {Json} value */
const asText = (value) => (value === null ? "" : JSON.stringify(value, null, 2));

/** @param {ConfigurationPlan["changes"][number]["fields"][number]} change */
function field({ field, from, to }) {
  const areTexts = [from, to].every((it) => it === null || (typeof it === "string" && it));
  const [before, after] = [from, to].map((it) => (areTexts ? (it ?? "") : asText(it)));
  return [h("code", "", field), before === after ? h("p", "muted", "A secret changes.") : lineDifference(before, after)];
}

/** @param {Child} heading @param {...Child} content */
const part = (heading, ...content) => h("div", "nested stack", h("h3", "row", heading), content);

/** @param {ConfigurationPlan} plan */
export const planView = ({ changes, reach, unlisted }) => [
  !changes.length && notice("good", "The organisation is already as this file describes it."),
  changes.map(({ action, kind, name, fields, moreFields }) =>
    part(
      [badge(capital(action), TONES[action]), ` ${titleOf(kind)} ${name}`],
      fields.map(field),
      moreFields > 0 && h("p", "muted", `And ${plural(moreFields, "more field")}`),
    ),
  ),
  reach.map(({ gateway, gained, lost }) =>
    part(`Reach of ${gateway}`, lineDifference(lost.join("\n"), gained.join("\n"))),
  ),
  unlisted.length > 0 &&
    notice("neutral", ["Not in the file, and kept: ", unlisted.map((it) => `${titleOf(it.kind)} ${it.name}`).join(", ")]),
];
