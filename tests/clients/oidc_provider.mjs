// A real OpenID Connect provider on loopback. It takes its settings as JSON in its one argument, prints
// its address, and ends when its input closes. `NODE_PATH` names the folder with its packages.
//
// Tests steer it by posting JSON to /control/NAME: see `controls`.

import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

const load = (name) => import(pathToFileURL(createRequire(import.meta.url).resolve(name)));
const [{ default: Provider }, { SignJWT, UnsecuredJWT, importJWK }] = await Promise.all(
  ["oidc-provider", "jose"].map(load),
);

const settings = {
  /** The claims of each user, by name. */
  users: {
    alice: { name: "Alice Adams", email: "alice@shop.example", groups: ["finance", "staff"] },
    bob: { name: "Bob Brown", email: "bob@shop.example", groups: ["staff"] },
    carol: { name: "Carol Clark", email: "carol@shop.example", groups: [] },
  },
  /** Seconds. A change applies to the tokens that are issued after it. */
  accessTokenTtl: 3600,
  idTokenTtl: 3600,
  refreshTokenTtl: 86400,
  refreshTokens: true,
  /** Of the access tokens for a `resource`. Only "opaque" ones can be introspected and revoked. */
  accessTokenFormat: "jwt",
  /** Their `aud`, in place of the resource. */
  audience: null,
  /** The scopes of every resource. A request that asks for no scope is denied. */
  scopes: ["read", "write"],
  registration: true,
  /** If false, a user's claims are only at the userinfo endpoint. */
  claimsInIdToken: true,
  /** Claims that replace those of each ID token, which is then signed again. */
  idTokenClaims: null,
  /** Everything but /control answers 503. */
  down: false,
  /** Milliseconds for which the token endpoint waits. */
  tokenDelay: 0,
  ...JSON.parse(process.argv[2] ?? "{}"),
};

// These two may come back to any address on loopback, since a test's server has no fixed port.
const clients = [
  { client_id: "sandgate", client_secret: "provider-client-secret-0123456789" },
  { client_id: "public", token_endpoint_auth_method: "none" },
].map((client) => ({ ...client, redirect_uris: ["http://127.0.0.1/"] }));

const KINDS = {
  RS: ["rsa", { modulusLength: 2048 }],
  PS: ["rsa", { modulusLength: 2048 }],
  ES: ["ec", { namedCurve: "P-256" }],
  Ed: ["ed25519"],
};

function newKey(algorithm) {
  const { privateKey } = generateKeyPairSync(...KINDS[algorithm.slice(0, 2)]);
  return { ...privateKey.export({ format: "jwk" }), kid: randomUUID(), use: "sig" };
}

const newKeys = () => ["RS256", "ES256", "EdDSA"].map(newKey);
let keys = newKeys();
const keyFor = (algorithm) => keys.find((key) => key.kty === ({ ES: "EC", Ed: "OKP" }[algorithm.slice(0, 2)] ?? "RSA"));

// Kept outside the provider, which is made again when its keys or settings change.
const stored = new Map();
const adapter = (model) => ({
  upsert: async (id, payload) => void stored.set(`${model}:${id}`, payload),
  find: async (id) => stored.get(`${model}:${id}`),
  findByUid: async (uid) => [...stored].find(([key, it]) => key.startsWith(`${model}:`) && it.uid === uid)?.[1],
  consume: async (id) => void Object.assign(stored.get(`${model}:${id}`), { consumed: now() }),
  destroy: async (id) => void stored.delete(`${model}:${id}`),
  revokeByGrantId: async (id) => forget((it) => it.grantId === id),
});

function forget(matches) {
  for (const [key, payload] of stored) if (matches(payload)) stored.delete(key);
}

const now = () => Math.floor(Date.now() / 1000);
const counts = {};
const issued = [];

function count(name) {
  counts[name] = (counts[name] ?? 0) + 1;
}

function newProvider() {
  const made = new Provider(issuer, {
    adapter,
    clients,
    clientDefaults: { grant_types: ["authorization_code", "refresh_token"] },
    jwks: { keys },
    clockTolerance: 0,
    cookies: { keys: ["provider-cookie-key"] },
    claims: {
      openid: settings.claimsInIdToken ? ["sub", "groups"] : ["sub"],
      profile: ["name", "preferred_username", "groups"],
      email: ["email", "email_verified"],
    },
    scopes: ["openid", "offline_access", "groups", ...settings.scopes],
    conformIdTokenClaims: !settings.claimsInIdToken,
    findAccount: (_, sub) => settings.users[sub] && { accountId: sub, claims: () => ({ ...settings.users[sub], sub }) },
    extraTokenClaims: (_, token) => settings.users[token.accountId],
    pkce: { required: () => true },
    issueRefreshToken: (_, client) => settings.refreshTokens && client.grantTypeAllowed("refresh_token"),
    // A refresh token works once, and its second use revokes the whole grant.
    rotateRefreshToken: true,
    expiresWithSession: () => false,
    clientBasedCORS: () => true,
    interactions: { url: (_, { uid }) => `/interaction/${uid}` },
    renderError(context, out) {
      context.body = out;
    },
    ttl: {
      AccessToken: settings.accessTokenTtl,
      IdToken: settings.idTokenTtl,
      RefreshToken: settings.refreshTokenTtl,
      Grant: 86400,
      Interaction: 3600,
      Session: 86400,
    },
    features: {
      devInteractions: { enabled: false },
      rpInitiatedLogout: { enabled: false },
      registration: { enabled: settings.registration },
      revocation: { enabled: true, allowedPolicy: (_, client, token) => token.clientId === client.clientId },
      introspection: { enabled: true, allowedPolicy: () => true },
      resourceIndicators: {
        useGrantedResource: () => true,
        getResourceServerInfo: (_, resource) => ({
          scope: settings.scopes.join(" "),
          audience: settings.audience ?? resource,
          accessTokenFormat: settings.accessTokenFormat,
        }),
      },
    },
  });
  const registered = made.Client.prototype.redirectUriAllowed;
  made.Client.prototype.redirectUriAllowed = function (uri) {
    if (!clients.some((client) => client.client_id === this.clientId)) return registered.call(this, uri);
    return ["127.0.0.1", "localhost"].includes(URL.parse(uri)?.hostname);
  };
  made.use(async (context, next) => {
    await next();
    if (context.oidc?.route !== "token") return;
    count(context.oidc.params?.grant_type);
    if (context.status !== 200) return count("refused");
    if (settings.idTokenClaims && context.body.id_token) {
      const claims = JSON.parse(Buffer.from(context.body.id_token.split(".")[1], "base64url"));
      context.body.id_token = await controls.mint({ claims: { ...claims, ...settings.idTokenClaims } });
    }
    const { client, account, params } = context.oidc;
    issued.push({ ...context.body, user: account?.accountId, client: client.clientId, resource: params.resource });
  });
  made.on("server_error", (_, error) => console.error(error));
  return { provider: made, handle: made.callback() };
}

const PAGE = `<!doctype html><html lang="en"><title>Test provider</title><link rel="icon" href="data:,">
<main><h1>Test provider</h1><form method="post"><label>User <input name="user"></label>
<button>Sign in</button> <button name="deny" value="yes">Deny</button></form></main></html>`;

/** One page both signs in and consents. It takes the form field `user`, or `deny`. */
async function interact(request, response, body) {
  const { provider } = current;
  const { params } = await provider.interactionDetails(request, response);
  if (request.method === "GET") return response.writeHead(200, { "content-type": "text/html" }).end(PAGE);
  const form = new URLSearchParams(await body());
  const accountId = form.get("user");
  if (form.has("deny") || !settings.users[accountId])
    return provider.interactionFinished(request, response, { error: "access_denied" });
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope ?? "openid");
  for (const resource of [params.resource ?? []].flat()) grant.addResourceScope(resource, params.scope ?? "");
  const consent = { grantId: await grant.save() };
  await provider.interactionFinished(request, response, { login: { accountId }, consent });
}

const controls = {
  /** Changes any of `settings`. */
  set(changes) {
    Object.assign(settings, changes);
    current = newProvider();
  },
  /**
   * A JWT with `iss`, `iat` and `exp`, unless `claims` replaces them or leaves them out with null.
   * `alg` may also be "none", or HS256 with `secret`. With `unpublished`, a key that is not in the
   * provider's list signs it. `header` adds to the header, or replaces its `kid`.
   */
  async mint({ claims, alg = "RS256", header, secret = "a-shared-secret", unpublished }) {
    const all = { iss: issuer, iat: now(), exp: now() + settings.accessTokenTtl, ...claims };
    const payload = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== null));
    if (alg === "none") return new UnsecuredJWT(payload).encode();
    const shared = alg.startsWith("HS");
    const jwk = unpublished ? newKey(alg) : keyFor(shared ? "RS256" : alg);
    const fields = Object.entries({ alg, typ: "JWT", kid: jwk.kid, ...header }).filter(([, value]) => value !== null);
    const key = shared ? Buffer.from(secret) : await importJWK(jwk, alg);
    return new SignJWT(payload).setProtectedHeader(Object.fromEntries(fields)).sign(key);
  },
  /** Signs with new keys from now on. The old ones stay published if `keep` is set. */
  rotate({ keep }) {
    keys = [...newKeys(), ...(keep ? keys : [])];
    current = newProvider();
  },
  /** Takes back all that a user has granted, and ends their session. */
  revoke: ({ user }) => forget((it) => it.accountId === user),
  /** Requests by path, and those of `/token` also by their grant type, and as "refused". */
  counts: () => counts,
  /** Each reply of the token endpoint, with its `user`, `client` and `resource`. */
  issued: () => issued,
};

const server = createServer(async (request, response) => {
  const path = request.url.split("?")[0];
  const body = async () => Buffer.concat(await request.toArray()).toString();
  try {
    if (path.startsWith("/control/")) {
      const result = await controls[path.slice("/control/".length)](JSON.parse((await body()) || "{}"));
      return response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(result ?? null));
    }
    count(path);
    if (settings.down) return response.writeHead(503).end("The provider is down.");
    if (path.startsWith("/interaction/")) return await interact(request, response, body);
    if (path === "/token") await new Promise((resolve) => setTimeout(resolve, settings.tokenDelay));
    current.handle(request, response);
  } catch (error) {
    response.writeHead(500).end(String(error.stack));
  }
});
await once(server.listen(0, "127.0.0.1"), "listening");
const issuer = `http://127.0.0.1:${server.address().port}`;
let current = newProvider();
console.log(`issuer ${issuer}`);
process.stdin.on("end", () => process.exit()).resume();
