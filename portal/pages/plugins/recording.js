// Whether a plugin's calls are recorded, and for whom.

import { editing, get, path, saveFile } from "../../core/api.js";
import { plural } from "../../core/format.js";
import { refresh } from "../../core/router.js";
import { session } from "../../core/session.js";
import { formDialog, sectionOf } from "../../forms/form.js";
import { button } from "../../ui/buttons.js";
import { card, facts } from "../../ui/parts.js";

/** @typedef {{record: number, consent: string, calls: number, etag: string}} Recording */

/** @type {Record<string, string>} */
const CONSENTS = {
  off: "Not recorded",
  private: "Recorded, for this organisation only",
  shared: "Recorded, and shared with the operator",
};

/** The operator can withdraw another organisation's consent, but not give it. */
const mayAgree = () => !session.isOperator || session.org.id === "default";

/** @param {WasmPlugin} plugin */
function editNumber(plugin) {
  const record = {
    type: "integer",
    title: "Calls to keep",
    description: "For each organisation that agrees. 0 stops recording, and deletes what was recorded.",
    minimum: 0,
    maximum: 1000,
  };
  const save = editing(path`/plugins/${plugin.id}`, plugin);
  return formDialog(`Record ${plugin.id}`, {
    value: { record: plugin.record },
    sections: sectionOf({ properties: { record }, required: ["record"] }),
    verb: "Save",
    submit: (edited) => save("PATCH", edited).then(refresh),
  });
}

/** @param {string} route @param {Recording} current */
function editConsent(route, current) {
  const save = editing(route, current);
  const consent = {
    type: "string",
    title: "This organisation's calls",
    description: "A recording holds what users sent and what the plugin read. Stopping deletes it.",
    enum: mayAgree() ? Object.keys(CONSENTS) : ["off"],
    labels: CONSENTS,
  };
  return formDialog("Consent to recording", {
    value: { consent: current.consent },
    sections: sectionOf({ properties: { consent }, required: ["consent"] }),
    verb: "Save",
    submit: (edited) => save("PUT", edited).then(refresh),
  });
}

/** @param {WasmPlugin} plugin @param {boolean} isManaged */
export async function recordingCard(plugin, isManaged) {
  if (plugin.source === "built-in") return null;
  const route = path`/plugins/${plugin.id}/recording`;
  /** @type {Recording} */
  const recording = await get(route);
  const { record, consent, calls } = recording;
  const isOwner = isManaged && (plugin.owner === session.org.id || session.org.id === "default");
  if (!isOwner && !record && consent === "off") return null;
  const exportCases = async () => saveFile(new Blob([(await get(`${route}/cases`)).text]), "cases.toml");
  return card(
    "Recorded calls",
    {
      about: "A new version can be replayed on these before it serves. They are sealed, and hold no secret.",
      actions: [
        calls > 0 && button("Export as cases", exportCases),
        (mayAgree() || consent !== "off") && button("Change consent…", () => editConsent(route, recording)),
        isOwner && button("Set up recording…", () => editNumber(plugin)),
      ],
    },
    facts([
      ["Kept", record ? `The last ${plural(record, "call")} of each organisation that agrees` : "Nothing"],
      ["Consent", CONSENTS[consent]],
      ["You can use", plural(calls, "call")],
    ]),
  );
}
