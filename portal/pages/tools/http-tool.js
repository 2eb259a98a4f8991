// The definition of an HTTP-API tool.

/** @import { Slot } from "../../forms/slot.js" */
import { call, get, path } from "../../core/api.js";
import { go, refresh } from "../../core/router.js";
import { form, formDialog } from "../../forms/form.js";
import { fields, is } from "../../forms/schema.js";
import { patchOf } from "../../forms/slot.js";
import { toast } from "../../ui/toast.js";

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
      enum: ["GET", "POST", "PUT", "PATCH", "DELETE"],
      placeholder: "GET, or POST with a body",
    },
    query: is.map("Query"),
    headers: is.map("Headers"),
    body: { title: "Body", description: "A JSON template.", placeholder: '{"note": "{note}"}', rows: 3, advanced },
    bodyType: { title: "Body type", enum: ["json", "form", "xml", "text"], default: "json", advanced },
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

/** @type {Schema} */
const DATA = {
  properties: {
    inputSchema: {
      title: "Arguments",
      description: "A JSON Schema. If this is empty, each `{name}` in the request becomes a required string.",
      placeholder: '{"type": "object", "properties": {"number": {"type": "string"}}}',
    },
    pick: {
      title: "Keep from the reply",
      description: "A path, or a list of paths, as JSON. All of it by default.",
      placeholder: '["total", "orders.*.status"]',
      rows: 2,
    },
    whenMissing: is.text("Error if that is missing"),
  },
};

/** @param {Record<string, Schema>} top */
const sections = (top) => ({
  Request: (/** @type {Slot} */ root) => [
    fields({ required: ["name"], properties: top }, root),
    fields(REQUEST, root.field("request")),
  ],
  Secrets: (/** @type {Slot} */ root) => fields(SECRETS, root.field("secrets")),
  "Arguments and reply": (/** @type {Slot} */ root) => fields(DATA, root),
});

/** @param {Json} tool */
function withArguments(tool) {
  const found = JSON.stringify(tool.request ?? {}).matchAll(/(?<!\\)\{([A-Za-z_]\w*)(?:\|\w+)?\}/g);
  const names = [...new Set([...found].map((match) => match[1]))];
  const properties = Object.fromEntries(names.map((name) => [name, { type: "string" }]));
  const isDerived = !tool.inputSchema && !tool.steps && names.length > 0;
  return { request: {}, ...tool, ...(isDerived && { inputSchema: { type: "object", properties, required: names } }) };
}

export const addHttpTool = () =>
  formDialog("Add an HTTP tool", {
    sections: sections({ name: NAME, description: ABOUT }),
    withJson: true,
    verb: "Add tool",
    submit: async (tool) => {
      const added = await call("POST", "/http-tools", withArguments(tool));
      toast("The tool is added and enabled");
      go(path`#/tools/${added.id}`);
    },
  });

/** @param {string} name */
export async function httpToolForm(name) {
  const route = path`/http-tools/${name}`;
  const { id: _, readOnly, ...value } = await get(route);
  let sent = value;
  const submit = async (/** @type {Json} */ tool) => {
    const next = withArguments(tool);
    await call("PATCH", route, patchOf(sent, next));
    sent = next;
    toast("Saved");
    refresh();
  };
  return {
    readOnly,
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
