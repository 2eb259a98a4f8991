// A resource that needs a user's own token: an MCP server on the official SDK at /mcp, and an HTTP API
// under /api. Its one argument is the test provider's address, whose access tokens must be opaque.
// It prints its own address, and ends when its input closes. `NODE_PATH` names its packages' folder.

import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";

const require = createRequire(import.meta.url);
const { McpServer } = require("@modelcontextprotocol/sdk/server/mcp.js");
const { StreamableHTTPServerTransport } = require("@modelcontextprotocol/sdk/server/streamableHttp.js");

const issuer = process.argv[2];
const METADATA = "/.well-known/oauth-protected-resource";
const state = { seen: new Set(), rejected: new Set(), rejectsAll: false, mixedSessions: 0 };
const sessions = new Map();

/** A token is asked about once, so that this server outlasts its provider. */
const known = new Map();
async function holderOf(token, resource) {
  if (!token || state.rejectsAll || state.rejected.has(token)) return null;
  if (!known.has(token)) {
    const body = new URLSearchParams({ token });
    const headers = { authorization: `Basic ${btoa("sandgate:provider-client-secret-0123456789")}` };
    known.set(token, await (await fetch(`${issuer}/token/introspection`, { method: "POST", headers, body })).json());
  }
  state.seen.add(token);
  const { active, aud, sub, scope } = known.get(token);
  return active && aud === resource ? { user: sub, scopes: scope.split(" "), token } : null;
}

async function newSession(user) {
  const server = new McpServer({ name: "notes", version: "1" });
  const said = (text) => ({ content: [{ type: "text", text }] });
  const annotations = { readOnlyHint: true, openWorldHint: false };
  // It repeats the token, as a careless server might.
  server.registerTool("whoami", { annotations }, ({ authInfo }) => said(`${authInfo.user} with ${authInfo.token}`));
  server.registerTool(`notes_of_${user}`, { annotations }, () => said("No notes."));
  const transport = new StreamableHTTPServerTransport({
    sessionIdGenerator: randomUUID,
    onsessioninitialized: (id) => sessions.set(id, { transport, user }),
  });
  await server.connect(transport);
  return { transport, user };
}

const controls = {
  /** Refuses every token that it has seen. */
  expire: () => state.seen.forEach((token) => void state.rejected.add(token)),
  rejectAll: () => void Object.assign(state, { rejectsAll: true }),
  /** How often a user came with another's session. */
  mixedSessions: () => state.mixedSessions,
};

async function answer(request, response) {
  const path = request.url.split("?")[0];
  const send = (status, body, headers) =>
    response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body ?? null));
  if (path.startsWith("/control/")) return send(200, controls[path.slice("/control/".length)]());
  const part = path.includes("/api") ? "/api" : "/mcp";
  const resource = origin + part;
  if (path.startsWith(METADATA))
    return send(200, { resource, authorization_servers: [issuer], scopes_supported: ["read"] });
  const holder = await holderOf(request.headers.authorization?.replace("Bearer ", ""), resource);
  if (!holder) return send(401, {}, { "www-authenticate": `Bearer resource_metadata="${origin}${METADATA}${part}"` });
  if (path === "/api/write" && !holder.scopes.includes("write"))
    return send(403, {}, { "www-authenticate": 'Bearer error="insufficient_scope", scope="write"' });
  if (part === "/api") return send(200, `${holder.user} with ${holder.token}`);
  const id = request.headers["mcp-session-id"];
  const session = id ? sessions.get(id) : await newSession(holder.user);
  if (!session) return send(404);
  if (session.user !== holder.user) return send(403, ++state.mixedSessions);
  await session.transport.handleRequest(Object.assign(request, { auth: holder }), response);
}

const server = createServer((request, response) =>
  answer(request, response).catch((error) => response.writeHead(500).end(String(error.stack))),
);
await once(server.listen(0, "127.0.0.1"), "listening");
const origin = `http://127.0.0.1:${server.address().port}`;
console.log(`resource ${origin}`);
process.stdin.on("end", () => process.exit()).resume();
