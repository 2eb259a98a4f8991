// Prints a case for each check in web.js, which expects what Node.js gives.

import { checks, SIGNATURES } from "./web.js";

const listOf = (bytes) => [...new Uint8Array(bytes)];

async function signed(algorithm) {
  const parameters = { ...algorithm, publicExponent: Uint8Array.of(1, 0, 1) };
  const { privateKey, publicKey } = await crypto.subtle.generateKey(parameters, true, ["sign", "verify"]);
  const write = async (format, key) => {
    const written = await crypto.subtle.exportKey(format, key);
    return format === "jwk" ? written : listOf(written);
  };
  const pair = async (...formats) => ({
    formats,
    secret: await write(formats[0], privateKey),
    known: await write(formats[1], publicKey),
  });
  const message = "High at noon.";
  const signature = listOf(await crypto.subtle.sign(algorithm, privateKey, new TextEncoder().encode(message)));
  return { algorithm, keys: [await pair("pkcs8", "jwk"), await pair("jwk", "spki")], message, signature };
}

const cases = [];
for (const [check, run] of Object.entries(checks)) {
  for (const input of check === "signatures" ? await Promise.all(SIGNATURES.map(signed)) : [{}]) {
    const text = `=${JSON.stringify(await run(input))}`;
    cases.push({ name: check, tool: "web", arguments: { check, input }, expect: { text } });
  }
}
console.log(JSON.stringify({ cases }));
