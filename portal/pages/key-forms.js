// Creating, editing and rotating a caller's key.

import { call, editing, path } from "../core/api.js";
import { time } from "../core/format.js";
import { refresh } from "../core/router.js";
import { formDialog, sectionOf } from "../forms/form.js";
import { is } from "../forms/schema.js";
import { patchOf } from "../forms/slot.js";
import { showOnce } from "../ui/dialog.js";
import { limitsField } from "../ui/limits.js";
import { notice } from "../ui/parts.js";
import { curl } from "../ui/snippets.js";

const HOUR_SECONDS = 3600;
const DAY_SECONDS = 24 * HOUR_SECONDS;

/** @type {Schema} */
const OVERLAP = {
  title: "The old secret works for",
  enum: [0, HOUR_SECONDS, DAY_SECONDS, 7 * DAY_SECONDS, 30 * DAY_SECONDS, 90 * DAY_SECONDS],
  labels: {
    0: "No longer",
    [HOUR_SECONDS]: "1 hour",
    [DAY_SECONDS]: "1 day",
    [7 * DAY_SECONDS]: "7 days",
    [30 * DAY_SECONDS]: "30 days",
    [90 * DAY_SECONDS]: "90 days",
  },
};

const EXPIRY = is.text("Expires", "In your local time. With none, it works until it is revoked.", {
  format: "date-time",
});

/** @param {Gateway[]} gateways @param {string[] | null} [chosen] It may have ids of models that are gone. */
const sections = (gateways, chosen) =>
  sectionOf({
    required: ["name"],
    properties: {
      name: is.text("Name", undefined, { placeholder: "Web shop" }),
      externalUserId: is.text("Fixed user id", "Replaces the `user` of each request."),
      speaksForUsers: is.flag(
        "Speaks for its users",
        "Tools may act as any user that its requests name. Only for a program that signs its own users in.",
      ),
      expiresAt: EXPIRY,
      gateways: {
        type: "array",
        title: "Only these models",
        description: "With none chosen, it may use all.",
        items: is.oneOf({
          ...Object.fromEntries((chosen ?? []).map((id) => [id, "(deleted)"])),
          ...Object.fromEntries(gateways.map((it) => [it.id, it.name])),
        }),
      },
      limits: limitsField("The organisation's limits apply as well."),
    },
  });

/** Shows a new secret, with a request that tries it if it has a model. @param {Key & {key: string}} made @param {Gateway[]} gateways */
function reveal({ key, gateways: allowed }, gateways) {
  const usable = gateways.filter((it) => !allowed || allowed.includes(it.id));
  const model = (usable.find((it) => !it.problems.length) ?? usable[0])?.name;
  /** @type {[string, string][]} */
  const shown = [["Key", key]];
  if (model) shown.push(["Test request", curl({ model, messages: [{ role: "user", content: "Hello" }] }, key)]);
  return showOnce("Your new key", shown).then(refresh);
}

/** @param {Gateway[]} gateways */
export const createKey = (gateways) =>
  formDialog("Create a key", {
    sections: sections(gateways),
    verb: "Create key",
    submit: (given) => call("POST", "/keys", given),
    after: (made) => reveal(made, gateways),
  });

/** @param {Key} key @param {Gateway[]} gateways */
export function editKey(key, gateways) {
  const save = editing(path`/keys/${key.id}`, key);
  return formDialog(`Edit ${key.name}`, {
    value: key,
    sections: sections(gateways, key.gateways),
    verb: "Save",
    submit: (edited) => save("PATCH", patchOf(key, edited)),
    after: refresh,
  });
}

/** @param {Key} key @param {Gateway[]} gateways */
export function rotateKey(key, gateways) {
  const save = editing(path`/keys/${key.id}/rotate`, key);
  const { Form } = sectionOf({
    required: ["overlapSeconds"],
    properties: { overlapSeconds: OVERLAP, expiresAt: EXPIRY },
  });
  const earlier = key.previousExpiresAt;
  return formDialog(`Rotate ${key.name}`, {
    value: { overlapSeconds: DAY_SECONDS, expiresAt: key.expiresAt },
    sections: {
      Form: (root) => [
        notice("info", "It gets a new secret, and keeps its limits, spending and history."),
        earlier && notice("warn", `The secret before this one would work until ${time(earlier)}. This ends it now.`),
        Form(root),
      ],
    },
    verb: "Rotate",
    submit: (given) => save("POST", { expiresAt: null, ...given }),
    after: (made) => reveal(made, gateways),
  });
}
