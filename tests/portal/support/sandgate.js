// A real `sandgate serve` in a folder of its own.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const OPERATOR_KEY = "test-operator-key-0123456789";

export async function startSandgate(config) {
  const folder = mkdtempSync(join(tmpdir(), "sandgate-portal-"));
  writeFileSync(join(folder, "config.json"), JSON.stringify(config));
  const child = spawn(process.env.SANDGATE, ["serve", "--listen", "127.0.0.1:0", "--config", "config.json"], {
    cwd: folder,
    env: { ...process.env, SANDGATE_ADMIN_KEY: OPERATOR_KEY },
  });
  let log = "";
  child.stderr.on("data", (text) => {
    log += text;
  });
  const exited = once(child, "exit");
  const url = await new Promise((resolve, reject) => {
    child.stdout.on("data", (text) => /listening on/.test(text) && resolve(/http:\S+/.exec(text)[0]));
    exited.then(() => reject(new Error(`Sandgate did not start:\n${log}`)));
  });
  const request = (method, path, body, key) =>
    fetch(url + path, {
      method,
      headers: { authorization: `Bearer ${key}` },
      body: body instanceof Buffer ? body : JSON.stringify(body),
    });
  return {
    url,
    log: () => log,
    rewriteConfig: (changes) => writeFileSync(join(folder, "config.json"), JSON.stringify({ ...config, ...changes })),
    chat: (key, model, content, more) =>
      request("POST", "/v1/chat/completions", { model, messages: [{ role: "user", content }], ...more }, key),
    async api(method, path, body, key = OPERATOR_KEY) {
      const reply = await (await request(method, `/api/v1${path}`, body, key)).json();
      if (reply.code) throw new Error(`${method} ${path}: ${reply.message}`);
      return reply.data;
    },
    signed(bytes, publisher) {
      const run = (...words) =>
        execFileSync(process.env.SANDGATE, ["plugin", ...words, "--key", "publisher.key"], {
          cwd: folder,
          stdio: "pipe",
        });
      writeFileSync(join(folder, "signed.wasm"), bytes);
      run("keygen", publisher);
      run("sign", "signed.wasm");
      return readFileSync(join(folder, "signed.wasm"));
    },
    async stop() {
      child.kill();
      await exited;
      rmSync(folder, { recursive: true });
    },
  };
}

/** The component of a guest crate, with another manifest if one is given. */
export function component(crate, manifest) {
  const bytes = readFileSync(join(process.env.GUESTS, `${crate}.wasm`));
  if (!manifest) return bytes;
  const leb = (number) => (number < 0x80 ? [number] : [(number & 0x7f) | 0x80, ...leb(number >> 7)]);
  const sized = (contents) => Buffer.concat([Buffer.from(leb(contents.length)), contents]);
  const section = Buffer.concat([sized(Buffer.from("sandgate:manifest")), Buffer.from(JSON.stringify(manifest))]);
  return Buffer.concat([bytes, Buffer.of(0), sized(section)]);
}
