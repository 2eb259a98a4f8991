// The definition of an HTTP-API tool.

/** @import { Slot } from "../../forms/slot.js" */
import { call, editing, get, path } from "../../core/api.js";
import { go, refresh } from "../../core/router.js";
import { form, formDialog } from "../../forms/form.js";
import { fields, is } from "../../forms/schema.js";
import { patchOf } from "../../forms/slot.js";
import { toast } from "../../ui/toast.js";
import { OAUTH } from "../models/endpoints.js";
import { LABELS } from "../models/labels.js";
import { TOOL_PRICE } from "../models/price.js";
import { withArguments } from "./arguments.js";

const advanced = true;
const NAME = is.text("Name", "What the model calls.", { placeholder: "find_orders" });
const ABOUT = is.text("Description", "Tells the model when to call it.", { rows: 2 });

/** @type {Schema} */
const REQUEST = {
  required: ["url"],
  properties: {
    url: is.text("URL", "`{name}` stands for an argument.", { placeholder: "https://shop.example/orders/{number}" }),
    method: {
      title: "Method",
      enum: ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"],
      placeholder: "GET, or POST with a body",
    },
    query: is.map("Query"),
    headers: is.map("Headers"),
    body: { title: "Body", description: "A JSON template.", placeholder: '{"note": "{note}"}', rows: 3, advanced },
    bodyType: { title: "Body type", enum: ["json", "form", "xml", "text"], default: "json", advanced },
    formFilters: is.map("Form filters", "How each field of a form is written, such as `deep` or `comma`.", {
      advanced,
    }),
  },
};

/** @type {Schema} */
const SECRETS = {
  properties: {
    headers: is.map("Secret headers", "Sandgate adds these on the way out. The tool never sees them.", {
      writeOnly: true,
    }),
    query: is.map("Secret query parameters", undefined, { writeOnly: true }),
    json: is.map("Secret body fields", "Each name is a JSON pointer.", { writeOnly: true }),
  },
};

/** @type {Record<string, Schema>} */
const PICKING = {
  pick: {
    title: "Keep from the reply",
    description: "A path, or a list of paths, as JSON. All of it by default.",
    placeholder: '["total", "orders.*.status"]',
    rows: 2,
  },
  whenMissing: is.text("Error if that is missing"),
};

/** @type {Schema} */
const DATA = {
  properties: {
    inputSchema: {
      title: "Arguments",
      description:
        "A JSON Schema. When you save, a new `{name}` is added as required, and one that has gone is removed.",
      placeholder: '{"type": "object", "properties": {"number": {"type": "string"}}}',
    },
    ...PICKING,
    sendDefaults: {
      title: "An argument that is left out",
      enum: [true, false],
      labels: { true: "Takes its default", false: "Is not sent" },
      placeholder: "Takes its default, unless the tool was imported",
      advanced,
    },
    result: {
      title: "Result",
      description: "A JSON template of what the model gets, in which `{reply}` is what was kept.",
      rows: 3,
      advanced,
    },
    labels: {
      title: "Tables of words",
      description: "From codes to words, for `{value|TABLE}`.",
      placeholder: '{"state": {"1": "open", "2": "shipped"}}',
      rows: 3,
      advanced,
    },
  },
};

/** @type {Schema} */
const STEPS = {
  properties: {
    steps: {
      type: "array",
      title: "Earlier requests",
      description: "These go first, in order.",
      items: {
        noun: "request",
        required: ["name"],
        properties: {
          name: is.text("Name", "Later requests read its reply as `{NAME.field}`.", { placeholder: "place" }),
          request: { title: "Request", ...REQUEST },
          ...PICKING,
          secrets: { title: "Secrets", ...SECRETS, advanced },
          oauth: { ...OAUTH, advanced },
        },
      },
    },
  },
};

// In a definition, `readOnly` says that the configuration file has it.
const { readOnly: _, ...FLOW } = LABELS;

/** @param {Record<string, Schema>} top */
const sections = (top) => ({
  Request: (/** @type {Slot} */ root) => [
    fields({ required: ["name"], properties: top }, root),
    fields(REQUEST, root.field("request")),
  ],
  Secrets: (/** @type {Slot} */ root) => [
    fields(SECRETS, root.field("secrets")),
    fields({ properties: { oauth: { ...OAUTH, advanced } } }, root),
  ],
  "Arguments and reply": (/** @type {Slot} */ root) => fields(DATA, root),
  Steps: (/** @type {Slot} */ root) => fields(STEPS, root),
  "Flow control": (/** @type {Slot} */ root) => fields({ properties: FLOW }, root),
  Price: (/** @type {Slot} */ root) => fields({ properties: TOOL_PRICE }, root),
});

export const addHttpTool = () =>
  formDialog("Add an HTTP tool", {
    sections: sections({ name: NAME, description: ABOUT }),
    withJson: true,
    verb: "Add tool",
    submit: async (tool) => {
      const added = await call("POST", "/http-tools", { request: {}, ...withArguments(tool) });
      toast("The tool is added and enabled");
      go(path`#/tools/${added.id}`);
    },
  });

/** @param {string} name */
export async function httpToolForm(name) {
  const route = path`/http-tools/${name}`;
  const saved = await get(route);
  const save = editing(route, saved);
  const { id: _id, etag: _etag, readOnly, ...value } = saved;
  let sent = value;
  /** @param {Json} tool @param {(saved: Json) => void} show */
  const submit = async (tool, show) => {
    const next = { request: {}, ...withArguments(tool, sent) };
    await save("PATCH", patchOf(sent, next));
    sent = next;
    show(next);
    toast("Saved");
    refresh();
  };
  return {
    readOnly,
    remove: () => save("DELETE"),
    editor: form({
      value,
      sections: sections({ description: ABOUT }),
      withJson: true,
      guarded: true,
      readOnly,
      verb: "Save changes",
      submit,
    }),
  };
}
