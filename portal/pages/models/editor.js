/** @import { Slot } from "../../forms/slot.js" */
import { all, editing, get, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { abandonChanges, go } from "../../core/router.js";
import { form } from "../../forms/form.js";
import { fields, is } from "../../forms/schema.js";
import { patchOf } from "../../forms/slot.js";
import { button, link } from "../../ui/buttons.js";
import { confirm } from "../../ui/dialog.js";
import { card, header, notice, readOnlyNotice } from "../../ui/parts.js";
import { messageOf, toast } from "../../ui/toast.js";
import { modelTest } from "./connections.js";
import { emptiable } from "./emptiable.js";
import { flowSection } from "./flow.js";
import { pipeline } from "./pipeline.js";
import { toolsSection } from "./tools.js";
import { CALLS, NAME, upstreamFields } from "./upstream.js";

/** @type {Schema} */
const REQUESTS = {
  properties: {
    keepBodies: is.flag("Keep requests and replies", "They are sealed, and shown in the history."),
    allowCallerTools: is.flag("Allow callers' own tools", "Guards still run.", { default: true }),
    callerTools: {
      title: "When a caller has tools",
      description: "Offer both to let a coding agent use this model's tools beside its own.",
      enum: ["replace", "merge"],
      labels: { replace: "Offer only the caller's", merge: "Offer both" },
      default: "replace",
    },
    storeResponses: is.flag("Store responses", "Lets callers of `/v1/responses` go on from an earlier one.", {
      default: true,
    }),
    allowMcp: {
      title: "Offer its tools over MCP",
      description: "To callers of `/mcp/NAME`.",
      enum: [true, false],
      labels: { true: "Yes", false: "No" },
      placeholder: "Unless that would go around a guard",
    },
    timeZone: is.text("Time zone", "For the `moment` that functions and workers get.", {
      placeholder: "UTC",
      advanced: true,
    }),
    metadata: is.map("Metadata", "Added to the context of each call to a function, MCP server or worker.", {
      advanced: true,
    }),
  },
};

const SIDE_WORK = is.lines(
  "Models for side work",
  "The shared models that may moderate, rewrite queries and read media. By default any, but none for a server of your own.",
);
const MAX_KEYS_NAMED = 10;

/** @param {Gateway} gateway */
async function confinedKeys({ id }) {
  /** @type {Key[]} */
  const keys = (await all("/keys")).filter((key) => key.gateways?.includes(id));
  if (!keys.length) return "";
  const named = keys.slice(0, MAX_KEYS_NAMED).map((key) => `\`${key.name}\``);
  const more = keys.length > named.length ? ` and ${keys.length - named.length} more` : "";
  return ` These keys are confined to it, and no new model takes its place for them: ${named.join(", ")}${more}.`;
}

/** @param {Gateway} gateway @param {ReturnType<typeof editing>} save */
async function remove(gateway, save) {
  const consequence = `Requests that name it will fail. Its history stays.${await confinedKeys(gateway)}`;
  if (!(await confirm(`Delete ${gateway.name}?`, consequence, "Delete"))) return;
  await save("DELETE");
  abandonChanges();
  go("#/models");
}

/** @param {Gateway} gateway @param {ReturnType<typeof editing>} save */
const heading = (gateway, save) => [
  header(gateway.name, {
    back: ["Models", "#/models"],
    actions: [
      link("Try in the playground", path`#/playground?model=${gateway.id}`, { icon: "playground" }),
      link("History", path`#/history?gateway=${gateway.id}`, { icon: "history" }),
      link("Where it can go", path`#/reach?model=${gateway.id}`, { icon: "reach" }),
      !gateway.readOnly && button("Delete", () => remove(gateway, save), { icon: "remove" }),
    ],
  }),
  gateway.readOnly && readOnlyNotice(),
  gateway.problems.map((problem) => notice("warn", problem)),
];

/** @type {Page} */
export async function page(id) {
  const route = path`/ai-gateways/${id}`;
  const lists = Promise.all(["/models", "/tools", "/plugins", "/collections", "/skills"].map(all));
  /** @type {[Gateway, Json[][]]} */
  const [gateway, [models, tools, plugins, collections, skills]] = await Promise.all([get(route), lists]);
  const save = editing(route, gateway);
  const top = h("div", "stack", heading(gateway, save));
  /** @param {Slot} root */
  const parameters = (root) => root.field("parameters");
  let sent = { name: gateway.name, parameters: gateway.parameters };
  const element = form({
    value: sent,
    sections: {
      General: (root) => [
        card(
          "Model",
          {},
          fields(NAME, root),
          upstreamFields(parameters(root), models),
          modelTest(parameters(root), gateway),
        ),
        card("Requests", {}, fields(REQUESTS, parameters(root))),
        card(
          "Calls to models",
          { about: "A shared model may have other defaults." },
          fields(CALLS, parameters(root)),
          emptiable(parameters(root), "auxiliaryModels", SIDE_WORK, "Use no shared model for side work"),
        ),
      ],
      Tools: (root) => toolsSection(parameters(root), gateway, tools),
      Pipeline: (root) => pipeline(parameters(root), { models, plugins, collections, skills }),
      "Flow control": (root) => flowSection(parameters(root), gateway),
    },
    withJson: true,
    guarded: true,
    readOnly: gateway.readOnly,
    verb: "Save changes",
    submit: async (value, show) => {
      const saved = await save("PATCH", {
        name: value.name ?? "",
        parameters: patchOf(sent.parameters, value.parameters),
      });
      sent = { name: saved.name, parameters: saved.parameters };
      show(sent);
      fill(top, heading(saved, save));
      toast("Saved");
    },
  });
  // A test can find a problem, or show that one has gone.
  element.addEventListener("tested", () =>
    get(route).then(
      (now) => fill(top, heading(now, save)),
      (error) => toast(messageOf(error), "bad"),
    ),
  );
  return [top, element];
}
