// Tries a search, with no model.

import { call } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { plural, pretty } from "../../core/format.js";
import { form, sectionOf } from "../../forms/form.js";
import { is } from "../../forms/schema.js";
import { badge, card, codeBlock, disclosure, titled } from "../../ui/parts.js";

/** @typedef {{collectionId: string, documentName: string, documentContent: string, metadata: Json}} Found */

const advanced = true;

/** @param {Found & {score: number, referencedDocuments: Found[]}} it @param {string | undefined} collection */
const hit = (it, collection) =>
  h(
    "div",
    "nested",
    h("div", "row apart", titled(it.documentName, collection), badge(`Score ${it.score.toFixed(2)}`, "info")),
    h("p", "excerpt", it.documentContent),
    Object.keys(it.metadata ?? {}).length > 0 && disclosure("Metadata", codeBlock(pretty(it.metadata))),
    it.referencedDocuments.length > 0 &&
      disclosure(
        `${plural(it.referencedDocuments.length, "document")} with the same reference`,
        it.referencedDocuments.map((other) => [
          h("strong", "", other.documentName),
          h("p", "excerpt", other.documentContent),
        ]),
      ),
  );

/** `clear` is for when the documents change. @param {string} id @param {Collection[]} all */
export function searchTest(id, all) {
  const others = Object.fromEntries(all.filter((it) => it.id !== id).map((it) => [it.id, it.collectionName]));
  const hits = h("section", { class: "stack", "aria-label": "Search results", "aria-live": "polite" });
  const submit = async (/** @type {Json} */ { collections = [], ...query }) => {
    fill(hits);
    const found = await call("POST", "/query", { ...query, collections: [id, ...collections] });
    fill(
      hits,
      found.map((/** @type {Json} */ it) => hit(it, others[it.collectionId])),
      !found.length && h("p", "none", "Nothing scored high enough. Try other words, or a lower score."),
    );
  };
  /** @type {Record<string, Schema>} */
  const properties = {
    term: is.text("Question", undefined, { placeholder: "Can I get a refund?" }),
    terms: is.lines("Other wordings", "A document scores by the one that it matches best.", { advanced }),
    top: is.number("Most results", undefined, { default: 5, minimum: 1, maximum: 128, advanced }),
    minScore: is.number("Lowest score", undefined, { default: 0.2, minimum: 0, maximum: 1, advanced }),
    includeReferences: is.flag("Add the documents that share a result's reference", undefined, { advanced }),
    collections: {
      type: "array",
      title: "Also search",
      placeholder: "There is no other collection.",
      items: is.oneOf(others),
      advanced,
    },
  };
  const search = form({ sections: sectionOf({ required: ["term"], properties }), verb: "Search", submit });
  return { element: card("Test a search", {}, search, hits), clear: () => fill(hits) };
}
