import { p256, p384, p521 } from "@noble/curves/nist.js";
import { joined } from "../../src/utf8.ts";
import type { Json } from "../../src/values.ts";
import { bytesOf } from "./bytes.ts";
import { sequence, unwrap } from "./der.ts";
import { fromBase64Url, HASHES, importers, lookUp } from "./subtle.ts";

const EC_PUBLIC_KEY = "06072a8648ce3d0201";
const CURVES = {
  "P-256": { curve: p256, identifier: "06082a8648ce3d030107" },
  "P-384": { curve: p384, identifier: "06052b81040022" },
  "P-521": { curve: p521, identifier: "06052b81040023" },
};
/** The web's signatures may have either of the two values of `s`. */
const OPTIONS = { prehash: false, lowS: false };

// No call lives long enough to earn back a large table of multiples.
for (const { curve } of Object.values(CURVES)) curve.Point.BASE.precompute(2);

function read(format: string, data: Json, identifier: string): { secret?: Uint8Array; point?: Uint8Array } {
  if (format === "raw") return { point: bytesOf(data).slice() };
  if (format === "spki") return { point: unwrap(format, data, identifier) };
  if (format === "pkcs8") return { secret: sequence(unwrap(format, data, identifier))[1] };
  if (format !== "jwk") return {};
  if (data.d) return { secret: fromBase64Url(data.d) };
  return { point: joined([Uint8Array.of(4), fromBase64Url(data.x), fromBase64Url(data.y)]) };
}

const digest = (message: Uint8Array, algorithm: Json) => lookUp(HASHES, algorithm.hash)[1](message);

importers.ECDSA = (format, data, { namedCurve }) => {
  const [name, { curve, identifier }] = lookUp(CURVES, namedCurve);
  const { secret, point } = read(format, data, EC_PUBLIC_KEY + identifier);
  const details = { namedCurve: name };
  if (secret) {
    if (!curve.utils.isValidSecretKey(secret)) throw new Error(`it is not a key of ${name}`);
    return { type: "private", details, sign: (message, how) => curve.sign(digest(message, how), secret, OPTIONS) };
  }
  if (!point) return;
  if (!curve.utils.isValidPublicKey(point)) throw new Error(`it is not a point of ${name}`);
  const verify = (signature: Uint8Array, message: Uint8Array, how: Json) =>
    signature.length === curve.lengths.signature && curve.verify(signature, digest(message, how), point, OPTIONS);
  return { type: "public", details, verify };
};
