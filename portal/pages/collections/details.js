// A collection's name and context, and how far its indexing is.

import { call, editing } from "../../core/api.js";
import { count } from "../../core/format.js";
import { formDialog, sectionOf } from "../../forms/form.js";
import { is } from "../../forms/schema.js";
import { badge } from "../../ui/parts.js";

const SECTIONS = sectionOf({
  required: ["collectionName"],
  properties: {
    collectionName: is.text("Name", undefined, { placeholder: "Handbook" }),
    context: is.text("Context", "Joins the system prompt of each model that searches it.", { rows: 3 }),
  },
});

/** @param {Collection | null} old @param {(saved: Collection) => void} onSaved */
export const editCollection = (old, onSaved) =>
  formDialog(old ? "Edit the collection" : "Create a collection", {
    value: { collectionName: old?.collectionName, context: old?.context },
    sections: SECTIONS,
    verb: old ? "Save" : "Create",
    submit: async ({ collectionName = "", context = null }) => {
      const body = { collectionName, context };
      onSaved(await (old ? editing(`/collections/${old.id}`, old)("PUT", body) : call("POST", "/collections", body)));
    },
  });

/** @param {Collection} collection */
export const documentCount = ({ state }) => state.indexedDocuments + state.queuedDocuments + state.failedDocuments;

/** @param {Collection} collection */
export function indexState({ state }) {
  if (state.queuedDocuments) return badge(`Indexing ${count(state.queuedDocuments)}`, state.problem ? "warn" : "info");
  if (state.failedDocuments) return badge(`${count(state.failedDocuments)} failed`, "bad");
  return state.indexedDocuments ? badge("Ready", "good") : badge("Empty");
}
