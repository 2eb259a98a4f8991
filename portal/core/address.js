// The organisation in the portal's addresses, so that a link opens the same page in any tab.

let named = "";

/** @param {string} hash @returns {[string, URLSearchParams]} */
export function splitHash(hash) {
  const [path, ...query] = hash.split("?");
  return [path, new URLSearchParams(query.join("?"))];
}

/** @param {string} hash */
export const orgOf = (hash) => splitHash(hash)[1].get("org");

/** Has every address name this organisation from now on. @param {string} id Empty for none. */
export function nameOrg(id) {
  named = id;
}

/** An address that names an organisation already keeps it. @param {string} hash */
export function withOrg(hash, id = named) {
  if (!id || orgOf(hash)) return hash;
  return `${hash || "#/"}${hash.includes("?") ? "&" : "?"}org=${encodeURIComponent(id)}`;
}

/** @param {string} hash */
export function withoutOrg(hash) {
  const [path, query] = splitHash(hash);
  query.delete("org");
  return query.size ? `${path}?${query}` : path;
}
