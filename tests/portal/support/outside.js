// One loopback server that stands in for all that is outside Sandgate: models, an embedder, an MCP
// server, a registry and a shop's API.

import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";

export const MARKUP = '<img src=x onerror=alert(1)><b id="injected">x</b>';

const PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";

/**
 * `call NAME {…}` makes the model call a tool and repeat its result, even if a result says it. `fail`
 * fails, and all else is echoed.
 */
function model({ messages, stream }, response) {
  const last = messages.at(-1);
  if (last.content === "fail") return send(response, { error: { message: `Overloaded ${MARKUP}` } }, 529);
  const [, name, given] = /^call (\S+) (.*)$/.exec(last.content) ?? [];
  const call = { index: 0, id: `c${messages.length}`, type: "function", function: { name, arguments: given } };
  const message = name
    ? { tool_calls: [call] }
    : { content: `${last.role === "tool" ? "The tool said" : "You said"}: ${last.content}` };
  const ending = { index: 0, finish_reason: name ? "tool_calls" : "stop" };
  const usage = { prompt_tokens: 20, completion_tokens: 5, total_tokens: 25 };
  if (!stream) return send(response, { choices: [{ ...ending, message: { role: "assistant", ...message } }], usage });
  const event = (chunk) => `data: ${JSON.stringify(chunk)}\n\n`;
  response.writeHead(200, { "content-type": "text/event-stream" });
  response.write(event({ choices: [{ index: 0, delta: { role: "assistant", ...message } }] }));
  if (last.content === "never end") return;
  response.end(`${event({ choices: [{ ...ending, delta: {} }], usage })}data: [DONE]\n\n`);
}

function anthropicModel(response) {
  const block = (index, type, delta) => [
    { type: "content_block_start", index, content_block: { type, [type]: "" } },
    { type: "content_block_delta", index, delta: { type: `${type}_delta`, [type]: delta } },
    { type: "content_block_stop", index },
  ];
  const events = [
    {
      type: "message_start",
      message: { id: "msg_1", role: "assistant", content: [], usage: { input_tokens: 9, output_tokens: 1 } },
    },
    ...block(0, "thinking", MARKUP),
    ...block(1, "text", "Bonjour"),
    { type: "message_delta", delta: { stop_reason: "end_turn" }, usage: { output_tokens: 3 } },
    { type: "message_stop" },
  ];
  response.writeHead(200, { "content-type": "text/event-stream" });
  response.end(events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join(""));
}

/** Counts words into buckets, so that texts which share words are near. */
function embedding(text, index) {
  const vector = Array(64).fill(0.01);
  for (const word of text.toLowerCase().match(/\w+/g) ?? [])
    vector[[...word].reduce((sum, it) => (sum * 31 + it.charCodeAt(0)) % 61, 0)]++;
  return { index, embedding: vector };
}

function mcp(tools, { id, method }, request, response) {
  if (request.headers.authorization !== "Bearer right") return send(response, {}, 401);
  if (id === undefined) return response.writeHead(202).end();
  const result = {
    initialize: {
      protocolVersion: "2025-06-18",
      capabilities: { tools: {} },
      serverInfo: { name: "crm", version: "1" },
    },
    "tools/list": { tools },
  }[method];
  send(response, {
    jsonrpc: "2.0",
    id,
    ...(result ? { result } : { error: { code: -32601, message: "Method not found" } }),
  });
}

function registry(artifact, request, response) {
  if (request.headers.authorization !== `Basic ${btoa("pat:right")}`)
    return response.writeHead(401, { "www-authenticate": 'Basic realm="registry"' }).end();
  const digest = `sha256:${createHash("sha256").update(artifact).digest("hex")}`;
  if (request.url === `/v2/acme/tiny/blobs/${digest}`) return response.end(artifact);
  const layers = [{ mediaType: "application/wasm", digest, size: artifact.length }];
  send(response, { schemaVersion: 2, layers }, request.url === "/v2/acme/tiny/manifests/1" ? 200 : 404);
}

function send(response, body, status = 200) {
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
}

export async function startOutside() {
  const outside = {
    requests: [],
    /** What the registry has as `acme/tiny:1`. */
    artifact: null,
    /** What the MCP server lists. */
    mcpTools: [{ name: "find_customer", description: MARKUP, inputSchema: { type: "object" } }],
    /** What `/mail` answers. */
    mail: "",
    /** Replies of the shop and the embedder wait for this. */
    gate: Promise.resolve(),
    /** Gives the function that lets them go. */
    hold() {
      const { promise, resolve } = Promise.withResolvers();
      outside.gate = promise;
      return resolve;
    },
    last: (start) => outside.requests.findLast((it) => it.url.startsWith(start)),
    stop: () => server.close().closeAllConnections(),
  };
  const server = createServer(async (request, response) => {
    const text = Buffer.concat(await request.toArray()).toString();
    const body = JSON.parse(text || "null");
    outside.requests.push({ url: request.url, headers: request.headers, body });
    if (request.url.startsWith("/echo/")) return response.end(text);
    if (request.url === "/v1/chat/completions") return model(body, response);
    if (request.url === "/v1/messages") return anthropicModel(response);
    if (request.url === "/v1/images/generations") return send(response, { created: 1, data: [{ b64_json: PIXEL }] });
    if (request.url.startsWith("/v2/")) return registry(outside.artifact, request, response);
    if (request.url === "/mcp") return mcp(outside.mcpTools, body, request, response);
    if (request.url === "/mail") return response.writeHead(200, { "content-type": "text/plain" }).end(outside.mail);
    if (request.url === "/page")
      return response.writeHead(200, { "content-type": "text/html" }).end("<title>Another site</title>");
    await outside.gate;
    send(
      response,
      request.url === "/v1/embeddings"
        ? { data: [body.input].flat().map(embedding) }
        : { status: "shipped", note: MARKUP },
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  outside.url = `http://127.0.0.1:${server.address().port}`;
  return outside;
}
