import { bytesToNumberBE, numberToVarBytesBE } from "@noble/curves/utils.js";
import { PKCS1_SHA1, PKCS1_SHA256, PKCS1_SHA384, PKCS1_SHA512 } from "micro-rsa-dsa-dh/rsa.js";
import type { Json } from "../../src/values.ts";
import { sequence, unwrap } from "./der.ts";
import { fromBase64Url, importers, lookUp } from "./subtle.ts";

const RSA_ENCRYPTION = "06092a864886f70d010101";
const SCHEMES = { "SHA-1": PKCS1_SHA1, "SHA-256": PKCS1_SHA256, "SHA-384": PKCS1_SHA384, "SHA-512": PKCS1_SHA512 };

/** The modulus, the public exponent and, of a private key, the private one. */
function numbersOf(format: string, data: Json): Uint8Array[] | undefined {
  if (format === "jwk") return [data.n, data.e, ...(data.d ? [data.d] : [])].map(fromBase64Url);
  if (format === "spki") return sequence(unwrap(format, data, RSA_ENCRYPTION)).slice(0, 2);
  if (format === "pkcs8") return sequence(unwrap(format, data, RSA_ENCRYPTION)).slice(1, 4);
}

importers["RSASSA-PKCS1-v1_5"] = (format, data, algorithm) => {
  const numbers = numbersOf(format, data)?.map((it) => bytesToNumberBE(it));
  if (!numbers) return;
  const [n, e, d] = numbers;
  const [name, scheme] = lookUp(SCHEMES, algorithm.hash);
  const details = { hash: { name }, modulusLength: n.toString(2).length, publicExponent: numberToVarBytesBE(e) };
  if (d) return { type: "private", details, sign: (message) => scheme.sign({ n, d }, message) };
  return { type: "public", details, verify: (signature, message) => scheme.verify({ n, e }, message, signature) };
};
