// A real OpenID Connect provider. tests/clients/oidc_provider.mjs lists its settings and controls.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";

export const CLIENT = { clientId: "sandgate", clientSecret: "provider-client-secret-0123456789" };

export async function startProvider(settings = {}) {
  const script = resolve("../clients/oidc_provider.mjs");
  const child = spawn(process.execPath, [script, JSON.stringify(settings)], { stdio: ["pipe", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const url = await new Promise((found, reject) => {
    child.stdout.on("data", (text) => /^issuer /m.test(text) && found(/^issuer (\S+)/m.exec(text)[1]));
    exited.then(() => reject(new Error("The provider did not start")));
  });
  const control = async (name, body = {}) =>
    (await fetch(`${url}/control/${name}`, { method: "POST", body: JSON.stringify(body) })).json();
  return {
    url,
    control,
    set: (changes) => control("set", changes),
    token: (claims) => control("mint", { claims }),
    count: async (what) => (await control("counts"))[what] ?? 0,
    /** Fills in the provider's page, which `page` is at or on its way to. */
    async signIn(page, user) {
      await page.waitForURL(`${url}/interaction/*`);
      await page.getByLabel("User").fill(user);
      await page.getByRole("button", { name: "Sign in" }).click();
    },
    async stop() {
      child.kill();
      await exited;
    },
  };
}
