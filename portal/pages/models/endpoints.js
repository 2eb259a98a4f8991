// The settings of the servers that a gateway calls: MCP servers, functions, workers, instructions, webhooks.

import { is } from "../../forms/schema.js";
import { SOURCE_LABELS } from "./labels.js";

const advanced = true;
const url = is.text("URL", undefined, { placeholder: "https://" });
const headers = is.map("Headers", "Their values are secrets.", { writeOnly: true });
const cacheDuration = is.number("Cache for (seconds)", "0 asks on every request.", { default: 600, advanced });
const signing = {
  hookKey: is.text("Hook key", "Signs its calls in place of the organisation's.", { writeOnly: true, advanced }),
  sendNonce: is.flag("Sign calls", "Sends the signature and the nonce.", { default: true, advanced }),
};
/** For servers that are often someone else's. */
const signingOnRequest = {
  hookKey: is.text("Hook key", "Signs its calls with a key of its own.", { writeOnly: true, advanced }),
  sendNonce: is.flag("Sign calls", "Whoever gets the organisation's nonce can replay it to your functions.", {
    enum: [true, false],
    labels: { true: "Also with the organisation's key", false: "Never" },
    placeholder: "Only with its own key",
    advanced,
  }),
};
const signingOfListed = is.flag("Sign calls", "Where the organisation's nonce and signature go.", {
  enum: [true, false],
  labels: { true: "On any origin that it lists", false: "Never" },
  placeholder: "On its own origin",
  advanced,
});

/** @param {string} title @param {string} noun @param {Schema} item @returns {Schema} */
const listOf = (title, noun, item) => ({ type: "array", title, items: { noun, required: ["url"], ...item } });

/** @type {Schema} */
export const OAUTH = {
  title: "OAuth",
  properties: {
    perUser: is.flag("Each user signs in", "Calls carry the user's own token. Without it, all share the client's."),
    clientId: is.text("Client ID", "If each user signs in, Sandgate can register itself."),
    clientSecret: is.text("Client secret", undefined, { writeOnly: true }),
    tokenUrl: is.text("Token URL", "By default, the one that the server names."),
    issuer: is.text("Issuer", "By default, the first that the server names."),
    scope: is.text("Scope"),
    authorizationUrl: is.text("Authorisation URL", "Where users sign in, if the token URL is given."),
    revocationUrl: is.text("Revocation URL", "Where users' tokens are revoked, if the token URL is given."),
    resource: is.text("Resource", "The start of the URLs that a user's token is for."),
  },
};

export const MCP_SOURCES = listOf("MCP servers", "MCP server", {
  properties: {
    name: is.text("Label", undefined, { placeholder: "mcp" }),
    url,
    headers,
    allowedTools: is.lines("Allowed tools", "All of them, if this is empty.", { advanced }),
    cacheDuration,
    ...signingOnRequest,
    ...SOURCE_LABELS,
    oauth: { ...OAUTH, advanced },
  },
});

export const FUNCTIONS = listOf("Protocol functions", "function", {
  required: ["name", "callbackUrl"],
  properties: {
    name: is.text("Function name", undefined, { placeholder: "get_order" }),
    callbackUrl: { ...url, title: "Callback URL" },
    description: is.text("Description", "Tells the model when to call it.", { rows: 2 }),
    contentFormat: {
      title: "Arguments",
      description: "A JSON Schema. Leave it empty for none.",
      placeholder: '{"type": "object", "properties": {"number": {"type": "string"}}}',
      rows: 3,
    },
    headers: { ...headers, advanced },
    ...signing,
    ...SOURCE_LABELS,
  },
});

export const FUNCTION_SOURCES = listOf("Function sources", "function source", {
  shorthand: "url",
  properties: { url, headers, cacheDuration, ...signing, sendNonce: signingOfListed, ...SOURCE_LABELS },
});

export const INSTRUCTION_SOURCES = listOf("Remote instructions", "instruction source", {
  shorthand: "url",
  properties: { url, cacheDuration, ...signingOnRequest },
});

/** @type {Schema} */
export const APPROVAL_WEBHOOK = {
  title: "Webhook",
  description: "An endpoint that is told of each call that waits for the operator.",
  shorthand: "url",
  properties: { url: { ...url, title: "Webhook URL" }, headers: { ...headers, advanced }, ...signing },
};

export const FAIL_OPEN = is.flag("Go on if it fails", "Otherwise a failure stops the request.");

/** @type {Schema} */
export const REMOTE_WORKER = {
  title: "Remote worker",
  description: "An endpoint that is told of every event, after the plugins.",
  shorthand: "url",
  properties: {
    url: { ...url, title: "Worker URL" },
    headers: { ...headers, advanced },
    failOpen: { ...FAIL_OPEN, advanced },
    ...signing,
  },
};
