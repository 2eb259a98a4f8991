// Uses of the web's APIs, each of which must give in a plugin what it gives in Node.js.

const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));
const hex = (bytes) => Array.from(new Uint8Array(bytes), (byte) => byte.toString(16).padStart(2, "0")).join("");
const utf8 = (text) => new TextEncoder().encode(text);

async function nameOfError(work) {
  try {
    await work();
  } catch (error) {
    return error.name;
  }
  return "none";
}

async function* countTo(last) {
  for (let number = 1; number <= last; number++) yield await Promise.resolve(number);
}

const awaitedAtTheTop = await Array.fromAsync(countTo(2));

export const checks = {
  async promises() {
    const order = [];
    class Kind extends Promise {}
    setTimeout(() => order.push("timer"));
    Promise.resolve(1).then(order.push.bind(order)).finally(() => order.push("finally"));
    queueMicrotask(() => order.push("microtask"));
    Promise.resolve().then(() => Promise.resolve()).then(() => order.push("nested"));
    for await (const number of countTo(2)) await sleep(number);
    const prototype = Object.getPrototypeOf(Object.getPrototypeOf(async function* () {}).prototype);
    return [
      order,
      awaitedAtTheTop,
      await Promise.allSettled([1, Promise.reject("no")]),
      await Promise.race([new Promise(() => {}), "first"]),
      await nameOfError(() => Promise.any([Promise.reject(1)])),
      Kind.resolve().then() instanceof Kind,
      `${sleep(0)} ${Promise.name}`,
      Symbol.asyncIterator in prototype,
    ];
  },

  async timers() {
    const [seen, began] = [[], performance.now()];
    clearTimeout(setTimeout(() => seen.push("cleared")));
    await new Promise((done) => {
      const id = setInterval((word) => seen.push(word) === 3 && done(clearInterval(id)), 1, "tick");
    });
    await sleep(3);
    return [seen, began >= 0, performance.now() > began];
  },

  async encodings() {
    const long = `${"x".repeat(65535)}😀${"é".repeat(40000)}`;
    const streaming = new TextDecoder();
    return [
      hex(utf8("a %é😀\ud800")),
      new TextDecoder().decode(utf8(long)) === long,
      new TextDecoder().decode(Uint8Array.of(0xef, 0xbb, 0xbf, 0x25, 0x34, 0x31)),
      new TextDecoder().decode(Uint8Array.of(0x41, 0xff, 0xc3)),
      streaming.decode(Uint8Array.of(0xc3), { stream: true }) + streaming.decode(Uint8Array.of(0xa9)),
      new TextDecoder("shift_jis").decode(Uint8Array.of(0x82, 0xa0)),
      new TextDecoder("utf-16le").decode(Uint8Array.of(0xe9, 0)),
      await nameOfError(() => new TextDecoder("utf-8", { fatal: true }).decode(Uint8Array.of(0xff))),
      atob(btoa("é")),
    ];
  },

  async urls() {
    const url = new URL("../a b?q=é#top", "https://Bücher.example:443/x/y/z");
    url.searchParams.append("and", "1 & 2");
    return [url.href, [...url.searchParams], URL.canParse("no"), await nameOfError(() => new URL("no"))];
  },

  async streams() {
    const packed = new Blob(["é".repeat(500)]).stream().pipeThrough(new CompressionStream("gzip"));
    const texts = packed.pipeThrough(new DecompressionStream("gzip")).pipeThrough(new TextDecoderStream());
    return (await Array.fromAsync(texts)).join("");
  },

  async messages() {
    const headers = new Headers([["B", " 1 "], ["b", "2"], ["Set-Cookie", "x"], ["set-cookie", "y"], ["A", "é"]]);
    const request = new Request("https://a.example", { method: "post", body: new URLSearchParams({ a: "é" }) });
    const response = new Response(new Blob(["[1]"]).stream(), { status: 404 });
    return [
      [...headers],
      await nameOfError(() => headers.set("a", "b\nc")),
      [request.method, request.url, [...request.headers], [...(await request.clone().formData())]],
      [await request.text(), request.bodyUsed, await nameOfError(() => request.text())],
      [response.ok, await response.clone().json(), await response.text()],
      await nameOfError(() => new Request("https://a.example", { body: "x" })),
      (await Response.json({ a: 1 }).blob()).type,
    ];
  },

  async forms() {
    const form = new FormData();
    form.append('na"me', "é\n");
    form.append("file", new Blob([Uint8Array.of(0, 255, 13, 10)], { type: "image/png" }), "é.png");
    const read = await new Response(form).formData();
    const file = read.get("file");
    return [[...read.keys()], read.get('na"me'), file.name, file.type, hex(await file.slice(1).arrayBuffer())];
  },

  async events() {
    const [controller, seen] = [new AbortController(), []];
    const either = AbortSignal.any([controller.signal]);
    either.onabort = (event) => seen.push(event.type);
    controller.abort();
    const timeout = AbortSignal.timeout(1);
    await sleep(5);
    return [seen, either.reason.name, timeout.reason.name, new CustomEvent("x", { detail: 1 }).detail];
  },

  clones() {
    const original = { when: new Date(0), map: new Map([[1, Uint8Array.of(2)]]) };
    original.self = original;
    const copy = structuredClone(original);
    return [copy !== original, copy.self === copy, copy.when.toISOString(), hex(copy.map.get(1))];
  },

  async hashes() {
    const key = await crypto.subtle.importKey("raw", utf8("key"), { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
    return [
      hex(await crypto.subtle.digest("sha-1", utf8("é"))),
      hex(await crypto.subtle.digest({ name: "SHA-512" }, utf8("é"))),
      hex(await crypto.subtle.sign("HMAC", key, utf8("é"))),
      await nameOfError(() => crypto.subtle.verify("HMAC", key, utf8(""), utf8("é"))),
      /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(crypto.randomUUID()),
      new Set(crypto.getRandomValues(new Uint32Array(4))).size,
    ];
  },

  /** `keys` has a pair in each format, and `signature` is Node's of the message. */
  async signatures({ algorithm, keys, message, signature }) {
    const read = (use, format, data) =>
      crypto.subtle.importKey(format, format === "jwk" ? data : Uint8Array.from(data), algorithm, false, [use]);
    const results = [];
    for (const { formats, secret, known } of keys) {
      const [signer, checker] = [await read("sign", formats[0], secret), await read("verify", formats[1], known)];
      const own = await crypto.subtle.sign(algorithm, signer, utf8(message));
      const verify = (bytes, text) => crypto.subtle.verify(algorithm, checker, bytes, utf8(text));
      results.push(await verify(own, message), await verify(Uint8Array.from(signature), message), await verify(own, ""));
    }
    return results;
  },
};

export const SIGNATURES = [
  { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256", modulusLength: 2048 },
  { name: "ECDSA", hash: "SHA-256", namedCurve: "P-256" },
  { name: "ECDSA", hash: "SHA-384", namedCurve: "P-384" },
];
